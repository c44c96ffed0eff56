//! Every fast path against the plain decoder and encoder, on every instruction set at hand.

use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use qmbc_coding::decode::{Decoder, decode, decode_batch};
use qmbc_coding::design::{has_page_graph, page_code};
use qmbc_coding::graph::{Growth, build, draw_labels, girth};
use qmbc_coding::lanes::Planes;
use qmbc_coding::montecarlo::Simulation;
use qmbc_coding::random::Rng;
use qmbc_coding::simd::Isa;
use qmbc_coding::{Channel, Code, Edge, Field, soft};

/// Any matrix at all: empty rows and columns and checks of one symbol occur.
fn ragged_code(s: usize, rng: &mut Rng) -> Code {
    let (n, m, q) = (4 + rng.below(40), 1 + rng.below(20), 1 << s);
    let mut edges = Vec::new();
    for (row, col) in (0..m as u32).flat_map(|row| (0..n as u32).map(move |col| (row, col))) {
        if rng.below(m + 2) < 3 {
            edges.push(Edge { row, col, label: 1 + rng.below(q - 1) as u8 });
        }
    }
    Code::new(Field::new(q, None).unwrap(), n, m, &edges).unwrap()
}

fn channel(s: usize, depth: usize, total: f64) -> Channel {
    let depth = depth.min(s);
    let eps: Vec<f64> =
        (0..s).map(|j| if j < depth { total / depth as f64 } else { 0.0 }).collect();
    Channel::new(&eps).unwrap()
}

fn codeword(code: &Code, rng: &mut Rng) -> Vec<u8> {
    let encoder = code.encoder().unwrap();
    let message: Vec<u8> = (0..encoder.k()).map(|_| rng.below(code.field().q()) as u8).collect();
    let mut word = vec![0; code.n()];
    encoder.encode(code, &message, &mut word);
    assert!(code.syndrome(&word).iter().all(|&x| x == 0));
    word
}

fn hidden_planes(s: usize, erased: &[u8]) -> Planes {
    Planes::from_symbols(s, &erased.iter().map(|&j| (1 << j) - 1).collect::<Vec<u8>>())
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 96,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn the_kernel_leaves_what_the_decoder_leaves(s in 1..=5usize, depth in 1..=4usize, seed: u64, ml: bool) {
        let mut rng = Rng::new(&[seed]);
        let (code, channel) = (ragged_code(s, &mut rng), channel(s, depth, rng.unit() * 0.7));
        let decoder = if ml { Decoder::Ml } else { Decoder::Set };
        let frames: Vec<u64> = (400..600).collect();
        let mut simulation = Simulation::new(&code, &channel, decoder, seed).unwrap();
        let word = codeword(&code, &mut rng);
        let left = |erased: &Vec<u8>| decode(&code, &word, erased, decoder).unresolved().map(|i| i as u32).collect();
        let sets: Vec<Vec<u32>> = simulation.patterns(&frames).iter().map(left).collect();
        let expected: Vec<_> = frames.into_iter().zip(sets).filter(|(_, set)| !set.is_empty()).collect();
        for isa in Isa::available() {
            let found = isa.force(|| simulation.failures(400..600, usize::MAX));
            prop_assert_eq!(&found.into_iter().map(|f| (f.frame, f.unresolved)).collect::<Vec<_>>(), &expected);
            let counts = isa.force(|| simulation.count(400..600));
            prop_assert_eq!(counts.frame_errors, expected.len() as u64);
            prop_assert_eq!(counts.symbol_errors, expected.iter().map(|f| f.1.len() as u64).sum::<u64>());
        }
    }

    #[test]
    fn a_batch_decodes_as_its_frames_do(s in 1..=4usize, depth in 1..=4usize, seed: u64) {
        let mut rng = Rng::new(&[seed]);
        let (code, frames) = (ragged_code(s, &mut rng), 70);
        let n = code.n();
        let mut symbols: Vec<u8> = (0..frames).flat_map(|_| codeword(&code, &mut rng)).collect();
        (0..20).for_each(|_| symbols[rng.below(frames * n)] ^= 1 << rng.below(s));
        let erased = channel(s, depth, rng.unit() * 0.4).sample(&[seed], frames * n);
        for isa in Isa::available() {
            let batch = isa.force(|| decode_batch(&code, &symbols, &erased, Decoder::Set));
            for frame in 0..frames {
                let span = frame * n..(frame + 1) * n;
                let plain = decode(&code, &symbols[span.clone()], &erased[span.clone()], Decoder::Set);
                prop_assert_eq!(&batch.symbols[span], &plain.symbols[..]);
                prop_assert_eq!(batch.failed.contains(&frame), !plain.ok());
            }
        }
    }

    #[test]
    fn planes_hold_their_symbols(s in 1..=8usize, length in 0..200usize, seed: u64) {
        let mut rng = Rng::new(&[seed]);
        let symbols: Vec<u8> = (0..length).map(|_| rng.below(1 << s) as u8).collect();
        let (planes, mut one_by_one) = (Planes::from_symbols(s, &symbols), Planes::zeros(s, length));
        (0..length).for_each(|i| one_by_one.set(i, planes.get(i)));
        prop_assert_eq!(one_by_one.to_symbols(), symbols);
        prop_assert_eq!(Planes::from_bytes(s, length, &planes.to_bytes()), planes);
    }
}

#[test]
fn circulants_encode_and_decode_as_single_symbols_do() {
    for s in 1..=4 {
        let (code, mut rng) = (page_code(s, 3000).unwrap(), Rng::new(&[s as u64]));
        let (lift, encoder) = (code.lift().unwrap(), code.encoder().unwrap());
        let word = codeword(&code, &mut rng);
        let mut outcomes = [0; 2];
        for isa in Isa::available() {
            let mut planes = Planes::zeros(s, code.n());
            encoder
                .message_cols()
                .iter()
                .for_each(|&col| planes.set(col as usize, word[col as usize]));
            isa.force(|| lift.encode(encoder, &mut planes));
            assert_eq!(planes.to_symbols(), word);
            for trial in 0..40 {
                let erased = channel(s, 1 + trial % s, 0.01 * trial as f64)
                    .sample(&[trial as u64], code.n());
                let mut values = planes.clone();
                let progress =
                    isa.force(|| lift.decode(&mut values.words, &hidden_planes(s, &erased).words));
                let solved = progress.solved == !0;
                assert_eq!(solved, decode(&code, &word, &erased, Decoder::Set).ok());
                assert!(!solved || values == planes);
                outcomes[usize::from(solved)] += 1;
            }
        }
        assert!(outcomes[0] > 0 && outcomes[1] > 0);
    }
}

#[test]
fn a_default_graph_is_told_from_one_with_a_circulant_turned() {
    for (s, k) in [(1, 8300), (2, 8300), (3, 11_019), (4, 8264)] {
        let code = page_code(s, k).unwrap();
        let turn = |e: &Edge| Edge {
            col: if e.row < 64 { e.col / 64 * 64 + (e.col + 1) % 64 } else { e.col },
            ..*e
        };
        let edges: Vec<Edge> = code.edges().iter().map(turn).collect();
        let turned = Code::new(code.field().clone(), code.n(), code.m(), &edges).unwrap();
        assert!(turned.lift().is_some() && !has_page_graph(&turned, k));
        assert!(has_page_graph(&code, k) && !has_page_graph(&code, k - 64));
    }
}

#[test]
fn flipping_finds_the_soft_decoders_word_or_nothing() {
    for s in 1..=4 {
        let (code, mut rng, top) =
            (page_code(s, 6000).unwrap(), Rng::new(&[s as u64]), (1 << s) - 1);
        let mut table = [soft::Costs::default(); 256];
        for read in 0..=top {
            let likelihood = |x: usize| 0.005f64.powi(x.abs_diff(read) as i32);
            table[read] = soft::costs(&(0..=top).map(likelihood).collect::<Vec<_>>(), 1e-4);
        }
        let (word, mut found) = (codeword(&code, &mut rng), Vec::new());
        for wrong in (0..40).map(|trial| trial * trial / 4) {
            let mut read = word.clone();
            for cell in (0..wrong).map(|_| rng.below(code.n())).collect::<Vec<_>>() {
                let up = word[cell] == 0 || (usize::from(word[cell]) < top && cell % 2 == 0);
                read[cell] = if up { word[cell] + 1 } else { word[cell] - 1 };
            }
            // And a stuck cell, which may be far off.
            read[rng.below(code.n())] = 0;
            let flipped =
                code.lift().unwrap().flip(&Planes::from_symbols(s, &read), &table[..=top]);
            let on = |isa: Isa| isa.force(|| soft::decode(&code, &read, &table));
            let soft: Vec<_> =
                Isa::available().into_iter().map(on).map(|x| (x.word, x.iterations)).collect();
            assert!(soft.iter().all(|decoded| *decoded == soft[0]));
            found.push(flipped.is_some());
            if let Some(flipped) = flipped {
                assert_eq!(flipped.to_symbols(), word);
                assert_eq!(flipped, soft[0].0);
            }
        }
        assert!(found[..6].iter().all(|&x| x) && !found[39], "s = {s}: {found:?}");
    }
}

#[test]
fn graphs_have_their_degrees_and_peg_has_no_four_cycles() {
    for (n, dv, dc) in [(513, 3, 27), (27, 3, 27), (12, 3, 6), (1008, 3, 6)] {
        for growth in [Growth::Random, Growth::Peg] {
            let field = Field::new(4, None).unwrap();
            let code =
                build(field, &vec![dv; n], &vec![dc; n * dv as usize / dc as usize], growth, 5)
                    .unwrap();
            assert!((0..n).all(|col| code.col(col).len() == dv as usize));
            assert!((0..code.m()).all(|row| code.row(row).len() == dc as usize));
            if n == 1008 {
                assert_eq!(girth(&code) > Some(4), growth == Growth::Peg);
            }
            let labelled = draw_labels(&code, &[0.0, 0.0, 1.0, 1.0], 1).unwrap();
            assert!(labelled.edges().iter().all(|edge| edge.label >= 2));
        }
    }
}
