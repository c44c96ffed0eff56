//! Decodes the same frames with our binary decoder and with the fastest of ldpc-toolbox's, and
//! prints a line of JSON for each channel. `benchmarks/schemes.py` runs it.

use clap::ValueEnum;
use ldpc_toolbox::decoder::LdpcDecoder;
use ldpc_toolbox::decoder::factory::{DecoderFactory, DecoderImplementation};
use ldpc_toolbox::sparse::SparseMatrix;
use qmbc_coding::Code;
use qmbc_coding::binary::{BinaryDecoder, RATIO_PER_NAT, ratio};
use qmbc_coding::design::Family;
use qmbc_coding::random::Rng;
use qmbc_coding::soft::MAX_ITERATIONS;
use std::sync::Arc;
use std::time::Instant;

/// Of a 4 KiB page with its spare bytes and checksum.
const MESSAGE_BITS: usize = 8 * (4096 + 32 + 4);
/// Frames on which each of the peer's decoders is timed, to find the fastest.
const TRIAL_FRAMES: usize = 8;
/// In sigmas from the valley.
const HARD: &[f64] = &[0.0];
const SOFT: &[f64] = &[-1.0, -0.45, 0.0, 0.45, 1.0];
/// A name, the senses, the levels' distance from the valley in sigmas, and how many frames.
const CHANNELS: [(&str, &[f64], f64, usize); 4] = [
    ("hard, worn", HARD, 2.55, 200),
    ("hard, at the limit", HARD, 2.31, 600),
    ("soft, worn", SOFT, 2.2, 200),
    ("soft, at the limit", SOFT, 2.015, 600),
];

struct Frame {
    word: Vec<u8>,
    ratios: Vec<i8>,
}

/// The share of a normal level that lies beyond `z` sigmas.
fn tail(z: f64) -> f64 {
    libm::erfc(z / std::f64::consts::SQRT_2) / 2.0
}

fn draw(code: &Code, senses: &[f64], distance: f64, rng: &mut Rng) -> Frame {
    let edges = [&[f64::NEG_INFINITY], senses, &[f64::INFINITY]].concat();
    let share = |ends: &[f64], mean: f64| tail(ends[0] - mean) - tail(ends[1] - mean);
    let table: Vec<i8> =
        edges.windows(2).map(|x| ratio(share(x, distance), share(x, -distance))).collect();
    let (encoder, mut word) = (code.encoder().expect("a page code has one"), vec![0; code.n()]);
    let message: Vec<u8> = (0..encoder.k()).map(|_| rng.below(2) as u8).collect();
    encoder.encode(code, &message, &mut word);
    let sense = |&bit: &u8| {
        let voltage = rng.normal() + if bit == 0 { distance } else { -distance };
        table[senses.partition_point(|&at| at < voltage)]
    };
    Frame { ratios: word.iter().map(sense).collect(), word }
}

/// Seconds, and whether the word came out right.
fn theirs(decoder: &mut dyn LdpcDecoder, frame: &Frame) -> (f64, bool) {
    let nats: Vec<f64> = frame.ratios.iter().map(|&x| f64::from(x) / RATIO_PER_NAT).collect();
    let start = Instant::now();
    let found = decoder.decode(&nats, MAX_ITERATIONS as usize);
    (start.elapsed().as_secs_f64(), found.is_ok_and(|found| found.codeword == frame.word))
}

fn ours(decoder: &BinaryDecoder, frame: &Frame) -> (f64, bool) {
    let start = Instant::now();
    let found = decoder.decode(&frame.ratios);
    (start.elapsed().as_secs_f64(), found.word.to_symbols() == frame.word)
}

fn fastest(matrix: &SparseMatrix, frames: &[Frame]) -> DecoderImplementation {
    let timed = DecoderImplementation::value_variants().iter().map(|kind| {
        let mut decoder = kind.build_decoder(matrix.clone());
        (frames.iter().map(|frame| theirs(&mut *decoder, frame).0).sum::<f64>(), *kind)
    });
    timed.min_by(|a, b| a.0.total_cmp(&b.0)).expect("the peer has decoders").1
}

fn main() -> qmbc_coding::Result<()> {
    let code = Arc::new(Family::Binary.page_code(1, MESSAGE_BITS)?);
    let mut matrix = SparseMatrix::new(code.m(), code.n());
    code.edges().iter().for_each(|edge| matrix.insert(edge.row as usize, edge.col as usize));
    let (own, mut rng) = (BinaryDecoder::new(code.clone())?, Rng::new(&[1]));
    let (_, senses, distance, _) = CHANNELS[0];
    let trial: Vec<_> =
        (0..TRIAL_FRAMES).map(|_| draw(&code, senses, distance, &mut rng)).collect();
    let kind = fastest(&matrix, &trial);
    let mut peer = kind.build_decoder(matrix);
    for (name, senses, distance, frames) in CHANNELS {
        let (mut seconds, mut lost, mut alone) = ([0.0; 2], [0; 2], [0; 2]);
        for _ in 0..frames {
            let frame = draw(&code, senses, distance, &mut rng);
            let results = [ours(&own, &frame), theirs(&mut *peer, &frame)];
            for (side, (taken, right)) in results.into_iter().enumerate() {
                seconds[side] += taken;
                lost[side] += usize::from(!right);
                alone[side] += usize::from(!right && results[1 - side].1);
            }
        }
        let facts = serde_json::json!({
            "channel": name, "raw_ber": tail(distance), "peer": kind.to_string(),
            "frames": frames, "seconds": seconds, "lost": lost, "lost_alone": alone,
        });
        println!("{facts}");
    }
    Ok(())
}
