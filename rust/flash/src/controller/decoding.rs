//! What a read gives its scheme's decoders.

use super::attempt::{Decoder, Mended};
use super::references::centred_on;
use super::{Controller, Likelihoods, Read, Search, likelihood};
use crate::Result;
use crate::cells::{Sensed, Settings, erased_bits};
use crate::ecc::Decoded;

impl Read {
    /// Tries [`crate::ecc::Scheme::mend`], if the senses say of each cell one level and no more.
    pub(super) fn mend(&self, search: &Search) -> Option<(Sensed, Mended)> {
        let Controller { scheme, belief, .. } = &*self.controller;
        let (Settings { guard, skipped, .. }, voltages) =
            (&search.settings, search.settings.voltages(belief));
        if (*guard, *skipped, erased_bits(&search.erasures)) != (0.0, 0, 0)
            || self.senses() as usize != voltages.len()
            || !voltages.is_sorted()
        {
            return None;
        }
        let costs = self.likelihoods().costs(belief, &voltages);
        let word = Sensed::exactly(scheme.mend(&search.sensed.values, &costs)?);
        Some((word, Mended { scheme: scheme.clone(), levels: search.sensed.values.clone(), costs }))
    }

    fn likelihoods(&self) -> Likelihoods {
        Likelihoods::Normal(self.levels().into())
    }

    /// For a decode of `search` that has so many `senses` in all.
    fn likelihoods_after(&self, Search { settings, .. }: &Search, senses: usize) -> Likelihoods {
        let Controller { belief, trusts_offsets, .. } = &*self.controller;
        if !trusts_offsets || settings.guard > 0.0 {
            return self.likelihoods();
        }
        let own = settings.edges(belief).filter(|&(r, _)| self.applies(r));
        let applied: Vec<_> = own.map(|(r, [at, _])| (r, at)).collect();
        let is_moved =
            |&(r, _): &(usize, f32)| settings.offsets.get(r - 1).is_some_and(|&x| x != 0.0);
        match applied.len() == senses && applied.iter().any(is_moved) {
            true => Likelihoods::Normal(centred_on(&self.levels(), &applied).into()),
            false => self.likelihoods(),
        }
    }

    pub(super) fn run(
        &self,
        decoder: Decoder,
        search: &Search,
        given: Option<Likelihoods>,
    ) -> Result<Decoded> {
        let Controller { scheme, belief, .. } = &*self.controller;
        if let Some(decoded) = self.resume(search) {
            return Ok(decoded);
        } else if !decoder.is_soft() {
            return Ok(scheme.decode_sets(&search.sensed, decoder == Decoder::Ml));
        }
        let edges = || search.settings.edges(belief).filter(|&(r, _)| self.applies(r));
        let own = |voltage| edges().any(|(_, pair)| pair.contains(&voltage));
        let senses = self.probe.history(|at| decoder == Decoder::SoftCombined || own(at));
        let (stopped, likelihoods) = (
            self.probe.stopped(),
            given.unwrap_or_else(|| self.likelihoods_after(search, senses.len())),
        );
        likelihoods.check(belief.levels(), senses.len())?;
        Ok(scheme.decode_soft(&match self.gray() {
            Some(page) => likelihood::observe_gray(belief, &likelihoods, &senses, page, stopped),
            None => likelihood::observe(belief, &likelihoods, &senses, search, stopped),
        }))
    }

    /// A controller keeps the sectors that BCH has mended, and retries for the others. A part cannot.
    fn resume(&self, search: &Search) -> Option<Decoded> {
        let sectors = self.controller.scheme.bch().filter(|_| self.gray().is_some())?;
        let ((flips, _), word) = (self.sectors.as_ref()?, self.word.as_ref()?);
        flips.contains(&None).then(|| sectors.resume(&search.sensed, &word.values, flips))
    }
}
