//! The error locator, by the algorithm of Berlekamp and Massey.

use super::logs::{Log, Logs};

/// The monic polynomial, lowest power first, whose roots would be the fewest errors that give
/// these 2t syndromes. `None` if that is more than t, or if zero is a root.
pub fn shortest(field: &Logs, syndromes: &[Log]) -> Option<Vec<u16>> {
    let strength = syndromes.len() / 2;
    let mut taps = Vec::with_capacity(strength + 1);
    taps.push(1);
    // The taps before they last grew, the discrepancy that made them grow, and the steps since.
    let (mut earlier, mut spare) = (Vec::with_capacity(strength + 1), Vec::with_capacity(strength));
    earlier.push(field.log(1));
    let (mut earlier_discrepancy, mut shift) = (1, 1);
    // In a binary code, every second discrepancy is zero.
    for step in (0..2 * strength).step_by(2) {
        let terms = taps.iter().zip(syndromes[..=step].iter().rev());
        let discrepancy = terms.fold(0, |sum, (&tap, s)| sum ^ field.exp(field.log(tap) + s));
        if discrepancy != 0 {
            let factor = field.log(field.div(discrepancy, earlier_discrepancy));
            let length = shift + earlier.len();
            if length > strength + 1 {
                return None;
            }
            let grows = length > taps.len();
            if grows {
                spare.clear();
                spare.extend(taps.iter().map(|&tap| field.log(tap)));
                taps.resize(length, 0);
            }
            field.add_scaled(&mut taps[shift..], factor, &earlier);
            if grows {
                std::mem::swap(&mut earlier, &mut spare);
                (earlier_discrepancy, shift) = (discrepancy, 0);
            }
        }
        shift += 2;
    }
    taps.reverse();
    (taps[0] != 0).then_some(taps)
}
