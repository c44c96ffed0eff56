//! Between a page's bytes and its codeword: checksum, scrambler and encoder.

use crate::{Address, Result, Stream};
use qmbc_coding::code::check_size;
use qmbc_coding::design::page_code;
use qmbc_coding::encoder::Encoder;
use qmbc_coding::lanes::{LaneGraph, Planes};
use qmbc_coding::random::Rng;
use qmbc_coding::{Code, Edge, ensure};
use std::sync::{Arc, Mutex};

const CHECKSUM_BYTES: usize = 4;
/// Default codecs kept for reuse; tests make many chips of a few shapes.
const CACHED: usize = 8;

pub struct Codec {
    pub code: Arc<Code>,
    pub page_code: Arc<Code>,
    /// Data and spare bytes.
    payload: usize,
}

impl Codec {
    pub fn new(code: Arc<Code>, payload: usize) -> Result<Self> {
        let k = code.encoder()?.k();
        ensure!(k > 0, "the code has k = 0, so it can hold no data; use one with fewer checks");
        let copies = symbols_for(payload, code.field().s()).div_ceil(k);
        let page_code = if copies == 1 { code.clone() } else { Arc::new(tile(&code, copies)?) };
        page_code.encoder()?;
        Ok(Self { code, page_code, payload })
    }

    pub fn default_for(s: usize, payload: usize) -> Result<Arc<Self>> {
        static RECENT: Mutex<Vec<Arc<Codec>>> = Mutex::new(Vec::new());
        let mut recent = RECENT.lock().unwrap_or_else(|poisoned| poisoned.into_inner());
        if let Some(codec) = recent.iter().find(|c| (c.code.field().s(), c.payload) == (s, payload))
        {
            return Ok(codec.clone());
        }
        let codec = Arc::new(Self::new(Arc::new(page_code(s, symbols_for(payload, s))?), payload)?);
        recent.truncate(CACHED - 1);
        recent.insert(0, codec.clone());
        Ok(codec)
    }

    pub fn encoder(&self) -> &Encoder {
        self.page_code.encoder().expect("planned when the codec was made")
    }

    pub fn k(&self) -> usize {
        self.encoder().k()
    }

    /// The base graph and its message symbols, if the message is made of whole groups.
    fn whole_groups(&self) -> Option<(&LaneGraph, &[u32])> {
        Some((self.page_code.lift()?, self.encoder().base()?.message_cols()))
    }

    pub fn encode(&self, address: Address, mut payload: Vec<u8>) -> Planes {
        let (code, s) = (&*self.page_code, self.page_code.field().s());
        payload.extend(checksum(address, &payload));
        payload.resize((self.k() * s).div_ceil(8), 0);
        scramble(address, &mut payload);
        let message = Planes::from_bytes(s, self.k(), &payload);
        let Some((graph, groups)) = self.whole_groups() else {
            let mut word = vec![0; code.n()];
            self.encoder().encode(code, &message.to_symbols(), &mut word);
            return Planes::from_symbols(s, &word);
        };
        let mut word = Planes::zeros(s, code.n());
        let mut rest = &message.words[..];
        for run in runs(groups, s) {
            word.words[run.clone()]
                .copy_from_slice(rest.split_off(..run.len()).unwrap_or_default());
        }
        graph.encode(self.encoder(), &mut word);
        word
    }

    /// The payload that `word` carries, and whether its checksum holds.
    pub fn extract(&self, address: Address, word: &Planes) -> (Vec<u8>, bool) {
        let s = word.s();
        let mut bytes = Vec::with_capacity(self.k() * s / 8 + 1);
        if let Some((_, groups)) = self.whole_groups() {
            runs(groups, s)
                .for_each(|run| bytes.extend(word.words[run].iter().flat_map(|x| x.to_le_bytes())));
        } else {
            let (symbols, cols) = (word.to_symbols(), self.encoder().message_cols());
            bytes = Planes::from_symbols(
                s,
                &cols.iter().map(|&col| symbols[col as usize]).collect::<Vec<_>>(),
            )
            .to_bytes();
        }
        scramble(address, &mut bytes);
        let holds =
            bytes[self.payload..][..CHECKSUM_BYTES] == checksum(address, &bytes[..self.payload]);
        bytes.truncate(self.payload);
        (bytes, holds)
    }
}

/// The words of each run of consecutive groups.
fn runs(groups: &[u32], s: usize) -> impl Iterator<Item = std::ops::Range<usize>> {
    groups
        .chunk_by(|a, b| a + 1 == *b)
        .map(move |run| run[0] as usize * s..(run[0] as usize + run.len()) * s)
}

fn symbols_for(payload: usize, s: usize) -> usize {
    (8 * (payload + CHECKSUM_BYTES)).div_ceil(s)
}

/// `copies` of `code` side by side, as one code.
fn tile(code: &Code, copies: usize) -> qmbc_coding::Result<Code> {
    let (n, m) = (code.n(), code.m());
    check_size(n * copies, m * copies, code.edges().len() * copies).map_err(|error| {
        qmbc_coding::Error(format!(
            "a page needs {copies} codewords of this code, and then {error}"
        ))
    })?;
    let copy = |i: usize| {
        let shift =
            move |e: &Edge| Edge { row: e.row + (i * m) as u32, col: e.col + (i * n) as u32, ..*e };
        code.edges().iter().map(shift)
    };
    Code::new(
        code.field().clone(),
        n * copies,
        m * copies,
        &(0..copies).flat_map(copy).collect::<Vec<_>>(),
    )
}

/// CRC-32 of the address and the payload, so that another page's codeword does not pass.
fn checksum(address: Address, payload: &[u8]) -> [u8; CHECKSUM_BYTES] {
    let mut hasher = crc32fast::Hasher::new();
    hasher.update(&address.id().to_le_bytes());
    hasher.update(payload);
    hasher.finalize().to_le_bytes()
}

/// Makes all levels equally likely whatever the data. It is its own inverse.
fn scramble(address: Address, bytes: &mut [u8]) {
    let mut rng = Rng::new(&[Stream::Scrambler as u64, address.id()]);
    let (eights, rest) = bytes.as_chunks_mut::<8>();
    eights
        .iter_mut()
        .for_each(|eight| *eight = (u64::from_le_bytes(*eight) ^ rng.bits()).to_le_bytes());
    rest.iter_mut().zip(rng.bits().to_le_bytes()).for_each(|(byte, mask)| *byte ^= mask);
}
