//! Berlekamp's trace algorithm. Tr(beta x) is 0 on half of the field and 1 on the rest, so its
//! common divisor with a polynomial takes about half of the roots.

use super::logs::{Log, Logs};
use super::polynomial::Divisor;

/// Monic factors of at most `small` in degree. `None` unless the locator, which is monic and of a
/// greater degree, has as many roots as its degree.
pub fn factors(field: &Logs, locator: Vec<u16>, small: usize) -> Option<Vec<Vec<u16>>> {
    let degree = locator.len() - 1;
    let mut divisor = Divisor::default();
    divisor.set(field, &locator);
    let powers = frobenius_powers(field, &divisor, degree)?;
    let mut factors = Vec::with_capacity(degree);
    factors.push(locator);
    let mut trace = vec![0; degree];
    // These betas are a basis, so any two roots differ in the trace for one of them.
    for mut beta in 0..field.m() as Log {
        if factors.iter().all(|factor| factor.len() <= small + 1) {
            break;
        }
        trace.fill(0);
        for power in powers.chunks_exact(degree) {
            field.add_scaled(&mut trace, beta, power);
            beta = field.wrap(2 * beta);
        }
        for i in 0..factors.len() {
            let factor = &mut factors[i];
            if factor.len() > small + 1 {
                let common = divisor.set_to_gcd(field, factor, &trace);
                if (2..factor.len()).contains(&common.len()) {
                    divisor.divide(field, factor);
                    factor.drain(..common.len() - 1);
                    factors.push(common);
                }
            }
        }
    }
    Some(factors)
}

/// x^(2^i) modulo the locator for each i below m, one after another. Every trace is a sum of them.
///
/// `None` unless x^(2^m) is x, which holds just when the roots are distinct and all in the field.
fn frobenius_powers(field: &Logs, locator: &Divisor, degree: usize) -> Option<Vec<Log>> {
    // Squaring is linear, and takes x^j past the degree only from `half` up.
    let half = degree.div_ceil(2);
    let mut squares = Vec::with_capacity((degree - half) * degree);
    let mut power = vec![0; degree + 2];
    power[2 * half - 2] = 1;
    for _ in half..degree {
        power.copy_within(..degree, 2);
        power[..2].fill(0);
        locator.divide(field, &mut power);
        squares.extend(power[..degree].iter().map(|&a| field.log(a)));
    }

    let mut powers = Vec::with_capacity(field.m() * degree);
    power.clear();
    power.resize(degree, 0);
    power[1] = 1;
    for i in 0..field.m() {
        powers.extend(power.iter().map(|&a| field.log(a)));
        let (low, high) = powers[i * degree..].split_at(half);
        power.fill(0);
        for (j, log) in low.iter().enumerate() {
            power[2 * j] = field.exp(2 * log);
        }
        for (&log, square) in high.iter().zip(squares.chunks_exact(degree)) {
            if log < field.order() {
                field.add_scaled(&mut power, field.wrap(2 * log), square);
            }
        }
    }
    power.iter().enumerate().all(|(j, &a)| a == u16::from(j == 1)).then_some(powers)
}
