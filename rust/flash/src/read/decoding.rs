//! From the sets of a search to checked bytes.

use super::{Reader, Sensed, Settings, likelihood};
use crate::Result;
use qmbc_coding::decode::{self, Decoded};
use qmbc_coding::lanes::Planes;
use qmbc_coding::soft;

#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Decoder {
    Set,
    Ml,
    /// With the senses of the latest search.
    Soft,
    /// With every sense of this read.
    SoftCombined,
}

#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Status {
    Ok,
    /// Some symbols stayed unresolved, or the soft decoder did not converge.
    Stalled,
    /// Some cell was read wrong, which only the soft decoder can mend.
    Contradiction,
    /// The decoder found a codeword, but not this page's.
    Checksum,
}

#[derive(Clone, Copy, PartialEq, Debug)]
pub struct Outcome {
    pub status: Status,
    pub iterations: u32,
    /// Cells whose set missed the decoded level; zero unless the decode succeeded.
    pub corrected: u32,
}

impl Reader {
    /// Decodes the latest search.
    pub fn decode(&mut self, decoder: Decoder) -> Result<Outcome> {
        let (settings, sensed) = self.latest()?;
        let (mut status, word, iterations) = match decoder {
            Decoder::Soft => self.decode_soft(settings, sensed, false),
            Decoder::SoftCombined => self.decode_soft(settings, sensed, true),
            Decoder::Set => self.decode_sets(sensed, decode::Decoder::Set),
            Decoder::Ml => self.decode_sets(sensed, decode::Decoder::Ml),
        };
        let (mut corrected, mut payload) = (0, None);
        if status == Status::Ok {
            match self.design.codec.extract(self.address(), &word.values) {
                (_, false) => status = Status::Checksum,
                (bytes, true) if matches!(decoder, Decoder::Soft | Decoder::SoftCombined) => {
                    (payload, corrected) = (Some(bytes), sensed.errors(&word.values).1)
                }
                (bytes, true) => payload = Some(bytes),
            }
        }
        if self.payload.is_none() {
            (self.decoded, self.payload) = (Some((status, word)), payload);
        }
        Ok(Outcome { status, iterations, corrected })
    }

    fn resolved(&self, values: Planes) -> Sensed {
        Sensed { hidden: Planes::zeros(values.s(), values.len()), values }
    }

    fn decode_sets(&self, sensed: &Sensed, decoder: decode::Decoder) -> (Status, Sensed, u32) {
        let (code, s) = (self.design.page_code(), sensed.values.s());
        if let Some(graph) = code.lift() {
            let mut values = sensed.values.clone();
            let progress = graph.decode(&mut values.words, &sensed.hidden.words);
            if progress.solved == !0 {
                return (Status::Ok, self.resolved(values), progress.iterations);
            } else if progress.contradicted != 0 {
                return (Status::Contradiction, sensed.clone(), progress.iterations);
            }
        }
        let decoded = decode::decode(code, &sensed.values.to_symbols(), &sensed.types(), decoder);
        let mut word = self.resolved(Planes::from_symbols(s, &decoded.symbols));
        decoded
            .unresolved()
            .for_each(|cell| word.hidden.set(cell, (1 << decoded.spaces[cell].dim()) - 1));
        let status = match &decoded {
            Decoded { contradictions, .. } if !contradictions.is_empty() => Status::Contradiction,
            _ if decoded.ok() => Status::Ok,
            _ => Status::Stalled,
        };
        (status, word, decoded.iterations)
    }

    fn decode_soft(
        &self,
        settings: &Settings,
        sensed: &Sensed,
        combined: bool,
    ) -> (Status, Sensed, u32) {
        let model = &self.design.model;
        let senses = self
            .senses
            .kept
            .iter()
            .filter(|(at, _)| combined || settings.applies(model, *at))
            .collect();
        let (observed, table) = likelihood::observe(
            model,
            &self.expected(),
            senses,
            (settings, sensed),
            &self.injected,
        );
        let decoded = soft::decode(self.design.page_code(), &observed, &table);
        let status = if decoded.failing_checks == 0 { Status::Ok } else { Status::Stalled };
        (status, self.resolved(decoded.word), decoded.iterations)
    }
}
