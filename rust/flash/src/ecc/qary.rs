//! The paper's scheme: a page is one GF(q) LDPC codeword, a symbol to a cell.

use super::framing::{CHECKSUM_BYTES, frame, unframe};
use super::{Decoded, Observed, Scheme, Status};
use crate::Result;
use crate::array::Address;
use crate::cells::Sensed;
use qmbc_coding::code::check_size;
use qmbc_coding::decode::{Decoder, decode};
use qmbc_coding::design::has_page_graph;
use qmbc_coding::encoder::Encoder;
use qmbc_coding::lanes::{LaneGraph, Planes};
use qmbc_coding::{Code, Edge, counted, ensure, soft};
use std::sync::{Arc, OnceLock};

/// The soft decoder fails on pages whose doubt it takes to be near 0.8 of the redundancy, even if
/// few cells are in fact wrong. Flipping is not tried above this share, lest it decode more.
const MOST_DOUBT: f64 = 0.55;

pub struct Qary {
    /// As it was given.
    pub code: Arc<Code>,
    /// As many copies of it as a page's bytes need.
    pub page_code: Arc<Code>,
    /// Data and spare bytes.
    payload: usize,
    /// Only on a default graph. On a poor one, flipping mends pages that the soft decoder loses.
    flips: OnceLock<bool>,
}

impl Qary {
    pub fn new(code: Arc<Code>, payload: usize) -> Result<Self> {
        let k = code.encoder()?.k();
        ensure!(k > 0, "the code has k = 0, so it can hold no data; use one with fewer checks");
        let copies = symbols_for(payload, code.field().s()).div_ceil(k);
        let page_code = if copies == 1 { code.clone() } else { Arc::new(tile(&code, copies)?) };
        page_code.encoder()?;
        Ok(Self { code, page_code, payload, flips: OnceLock::new() })
    }

    pub fn encoder(&self) -> &Encoder {
        self.page_code.encoder().expect("planned when the scheme was made")
    }

    fn k(&self) -> usize {
        self.encoder().k()
    }

    /// The base graph and its message symbols, if the message is made of whole groups.
    fn whole_groups(&self) -> Option<(&LaneGraph, &[u32])> {
        Some((self.page_code.lift()?, self.encoder().base()?.message_cols()))
    }
}

impl Scheme for Qary {
    fn cells(&self) -> usize {
        self.page_code.n()
    }

    fn parity_bits(&self) -> usize {
        (self.cells() - self.k()) * self.page_code.field().s()
    }

    fn encode(&self, address: Address, mut payload: Vec<u8>) -> Planes {
        let (code, s) = (&*self.page_code, self.page_code.field().s());
        frame(address, &mut payload, (self.k() * s).div_ceil(8));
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

    fn decode_sets(&self, sensed: &Sensed, exhaustive: bool) -> Decoded {
        let (code, s) = (&*self.page_code, sensed.values.s());
        if let Some(graph) = code.lift() {
            let mut values = sensed.values.clone();
            let progress = graph.decode(&mut values.words, &sensed.hidden.words);
            let iterations = progress.iterations;
            if progress.solved == !0 {
                return Decoded::whole(Status::Ok, Sensed::exactly(values), iterations);
            } else if progress.contradicted != 0 {
                return Decoded::whole(Status::Contradiction, sensed.clone(), iterations);
            }
        }
        let decoder = if exhaustive { Decoder::Ml } else { Decoder::Set };
        let sets = decode(code, &sensed.values.to_symbols(), &sensed.types(), decoder);
        let mut word = Sensed::exactly(Planes::from_symbols(s, &sets.symbols));
        sets.unresolved()
            .for_each(|cell| word.hidden.set(cell, (1 << sets.spaces[cell].dim()) - 1));
        let status = match sets.ok() {
            true => Status::Ok,
            false if sets.contradictions.is_empty() => Status::Stalled,
            false => Status::Contradiction,
        };
        Decoded::whole(status, word, sets.iterations)
    }

    fn decode_soft(&self, observed: &Observed) -> Decoded {
        soft::decode(&self.page_code, &observed.kinds, &observed.costs).into()
    }

    fn mend(&self, levels: &Planes, costs: &[soft::Costs]) -> Option<Planes> {
        let is_default = || has_page_graph(&self.page_code, symbols_for(self.payload, levels.s()));
        let graph = self.page_code.lift().filter(|_| *self.flips.get_or_init(is_default))?;
        let doubt = |row: &soft::Costs| soft::entropy(&row[..costs.len()]);
        let bits = costs.iter().map(doubt).sum::<f64>() * (self.cells() / costs.len()) as f64;
        (bits <= MOST_DOUBT * self.parity_bits() as f64).then(|| graph.flip(levels, costs))?
    }

    fn check_count(&self) -> Option<usize> {
        Some(self.page_code.m())
    }

    fn failed_checks(&self, word: &Sensed) -> Option<usize> {
        let (mut sums, hidden) =
            (self.page_code.syndrome(&word.values.to_symbols()), word.hidden.to_symbols());
        // A check on a cell that is not wholly known may yet hold.
        let open = self.page_code.edges().iter().filter(|edge| hidden[edge.col as usize] != 0);
        open.for_each(|edge| sums[edge.row as usize] = 0);
        Some(sums.iter().filter(|&&sum| sum != 0).count())
    }

    fn extract(&self, address: Address, word: &Planes) -> (Vec<u8>, bool) {
        let s = word.s();
        let mut bytes = if let Some((_, groups)) = self.whole_groups() {
            let mut eights = Vec::with_capacity(s * groups.len());
            for run in runs(groups, s) {
                eights.extend(word.words[run].iter().map(|x| x.to_le_bytes()));
            }
            eights.into_flattened()
        } else {
            let (symbols, cols) = (word.to_symbols(), self.encoder().message_cols());
            let message: Vec<u8> = cols.iter().map(|&col| symbols[col as usize]).collect();
            Planes::from_symbols(s, &message).to_bytes()
        };
        let holds = unframe(address, &mut bytes, self.payload);
        (bytes, holds)
    }
}

/// The words of each run of consecutive groups.
fn runs(groups: &[u32], s: usize) -> impl Iterator<Item = std::ops::Range<usize>> {
    groups
        .chunk_by(|a, b| a + 1 == *b)
        .map(move |run| run[0] as usize * s..(run[0] as usize + run.len()) * s)
}

pub(super) fn symbols_for(payload: usize, s: usize) -> usize {
    (8 * (payload + CHECKSUM_BYTES)).div_ceil(s)
}

/// `copies` of `code` side by side, as one code.
fn tile(code: &Code, copies: usize) -> qmbc_coding::Result<Code> {
    let (n, m) = (code.n(), code.m());
    check_size(n * copies, m * copies, code.edges().len() * copies).map_err(|error| {
        qmbc_coding::Error(format!(
            "a page needs {copies} of this code, and then {error}",
            copies = counted(copies, "codeword")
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
