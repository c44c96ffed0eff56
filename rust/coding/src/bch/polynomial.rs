//! Division of polynomials over GF(2^m). Coefficients run from the lowest power up.

use super::logs::{Log, Logs};

/// A polynomial made monic, as the logarithms of all its coefficients but the leading one.
#[derive(Default)]
pub struct Divisor(Vec<Log>);

impl Divisor {
    /// The last coefficient is not zero.
    pub fn set(&mut self, field: &Logs, polynomial: &[u16]) {
        let degree = polynomial.len() - 1;
        let scale = field.order() - field.log(polynomial[degree]);
        let monic = |&a: &u16| if a == 0 { field.log(0) } else { field.wrap(field.log(a) + scale) };
        self.0.clear();
        self.0.extend(polynomial[..degree].iter().map(monic));
    }

    /// Leaves the remainder below the divisor's degree, and the quotient from there up.
    pub fn divide(&self, field: &Logs, dividend: &mut [u16]) {
        let degree = self.0.len();
        for top in (degree..dividend.len()).rev() {
            let factor = field.log(dividend[top]);
            field.add_scaled(&mut dividend[top - degree..top], factor, &self.0);
        }
    }

    /// Leaves the remainder, with no leading zeros.
    fn reduce(&self, field: &Logs, dividend: &mut Vec<u16>) {
        self.divide(field, dividend);
        dividend.truncate(self.0.len());
        while dividend.pop_if(|last| *last == 0).is_some() {}
    }

    /// Becomes the greatest common divisor of `a` and `b`, and returns it as a monic polynomial.
    /// The last coefficient of `a` is not zero.
    pub fn set_to_gcd(&mut self, field: &Logs, a: &[u16], b: &[u16]) -> Vec<u16> {
        let (mut a, mut b) = (a.to_vec(), b.to_vec());
        while !a.is_empty() {
            self.set(field, &a);
            self.reduce(field, &mut b);
            std::mem::swap(&mut a, &mut b);
        }
        b.clear();
        b.extend(self.0.iter().map(|&log| field.exp(log)));
        b.push(1);
        b
    }
}
