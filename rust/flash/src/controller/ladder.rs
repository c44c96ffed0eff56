//! The default retry policy, and the single read of on-die ECC.

use super::references::{expected_offsets, find_valleys};
use super::{Decoder, Read, Steps};
use crate::cells::Settings;
use crate::ecc::Status;

/// The guard bands of the soft reads, as shares of the levels' spacing.
const GUARDS: [f64; 2] = [1.0 / 9.0, 2.0 / 9.0];

/// The cheapest rung first, and soft decoding of many senses last.
pub fn climb<P: Steps>(page: &mut P) -> Result<(), P::Error> {
    let soft = |page: &mut P| Ok(page.decode(Decoder::SoftCombined)? == Status::Ok);
    let first = page.sense(&[], 0.0)?;
    let status = page.decode(Decoder::Set)?;
    if status == Status::Ok || first.erased_bits > page.parity_bits()? {
        return Ok(());
    }
    let gray = page.gray_facts()?;
    // A part's BCH has no further rungs: by default it reads as its pins do.
    if status == Status::Uncorrectable && gray.is_none() {
        return Ok(());
    }
    // With no cell known to be wrong, ML is the best there is, and more senses cannot help.
    if status == Status::Stalled
        && matches!(page.decode(Decoder::Ml)?, Status::Ok | Status::Stalled)
    {
        return Ok(());
    }
    // BCH gains only from better references.
    let takes_soft = gray.is_none_or(|gray| gray.soft);
    if takes_soft && soft(page)? {
        return Ok(());
    }
    let offsets = expected_offsets(page)?;
    if page.sense(&offsets, 0.0)?.senses > 0 && soft(page)? {
        return Ok(());
    }
    for share in GUARDS.into_iter().filter(|_| takes_soft) {
        page.sense(&offsets, share * page.datasheet()?.spacing)?;
        if soft(page)? {
            return Ok(());
        }
    }
    // The page is not where the profile expects it, so look for it.
    let valleys = find_valleys(page, &offsets)?;
    page.sense(&valleys, 0.0)?;
    // Together, the senses are judged by the profile's levels; the last alone, by the valleys.
    if !soft(page)? && takes_soft && page.follows_offsets()? {
        page.decode(Decoder::Soft)?;
    }
    Ok(())
}

/// What on-die ECC does, leaving retries to the host.
pub const ON_DIE: &[Decoder] = &[Decoder::Set, Decoder::Soft];

/// One search, then each decoder until one succeeds.
pub fn once(read: &mut Read, settings: Settings, decoders: &[Decoder]) -> crate::Result<()> {
    read.search(settings)?;
    for &decoder in decoders {
        read.decode(decoder)?;
    }
    Ok(())
}
