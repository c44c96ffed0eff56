//! The roots of a locator, with no search: closed forms up to degree 4, and splitting above.
//!
//! The method is that of Biswas and Herbert, *Efficient Root Finding of Polynomials over Fields of
//! Characteristic 2*, 2009.

use super::affine::Linear;
use super::logs::Logs;
use super::split;

const CLOSED_FORM_DEGREE: usize = 4;

#[derive(Clone)]
pub struct Roots {
    /// y^2 + y, to which every quadratic reduces.
    quadratic: Linear,
}

impl Roots {
    pub fn new(field: &Logs) -> Self {
        Self { quadratic: Linear::new(field.m(), |i| field.exp(2 * i) ^ field.exp(i)) }
    }

    /// Of a monic polynomial, lowest power first. `None` unless it has as many as its degree.
    pub fn all(&self, field: &Logs, locator: Vec<u16>) -> Option<Vec<u16>> {
        let mut roots = Vec::with_capacity(locator.len());
        if locator.len() <= CLOSED_FORM_DEGREE + 1 {
            self.closed_form(field, &locator, &mut roots)?;
        } else {
            for factor in split::factors(field, locator, CLOSED_FORM_DEGREE)? {
                self.closed_form(field, &factor, &mut roots)?;
            }
        }
        Some(roots)
    }

    fn closed_form(&self, field: &Logs, monic: &[u16], roots: &mut Vec<u16>) -> Option<()> {
        match *monic {
            [a, _] => roots.push(a),
            [_, 0, _] => return None,
            [b, a, _] => {
                let root = field.mul(a, self.quadratic.solve(field.div(b, field.square(a)))?);
                roots.extend([root, root ^ a]);
            }
            [c, b, a, _] => {
                // Multiplying by x + a removes the cubic term, and adds the root a.
                let four = affine(field, field.square(a) ^ b, field.mul(a, b) ^ c, field.mul(a, c));
                roots.extend(four?.into_iter().filter(|&root| root != a));
            }
            [d, c, b, a, _] => roots.extend(quartic(field, a, b, c, d)?),
            _ => unreachable!("no closed form for degree {}", monic.len() - 1),
        }
        Some(())
    }
}

/// The four roots of x^4 + a x^3 + b x^2 + c x + d.
fn quartic(field: &Logs, a: u16, b: u16, c: u16, d: u16) -> Option<[u16; 4]> {
    if a == 0 {
        return affine(field, b, c, d);
    }
    // x = e + y removes the linear term, and y = 1 / z then exchanges it with the cubic one.
    let e = field.sqrt(field.div(c, a));
    let at_e = [a, b, c, d].into_iter().fold(1, |sum, term| field.mul(sum, e) ^ term);
    if at_e == 0 {
        // With no linear term either, e is a double root.
        return None;
    }
    let [a, b, c] = [field.mul(a, e) ^ b, a, 1].map(|term| field.div(term, at_e));
    Some(affine(field, a, b, c)?.map(|z| e ^ field.div(1, z)))
}

/// The four roots of x^4 + a x^2 + b x + c.
fn affine(field: &Logs, a: u16, b: u16, c: u16) -> Option<[u16; 4]> {
    let (a, b) = (field.log(a), field.log(b));
    let map =
        Linear::new(field.m(), |i| field.exp(4 * i) ^ field.exp(a + 2 * i) ^ field.exp(b + i));
    let &[u, v] = map.kernel() else { return None };
    let x = map.solve(c)?;
    Some([x, x ^ u, x ^ v, x ^ u ^ v])
}
