//! Maximum-likelihood decoding of what the set decoder leaves, by inactivation over GF(2).
//!
//! Each basis vector of an unresolved set is an unknown bit, and each check is s binary equations.
//! Peeling solves most unknowns in terms of a few that it sets aside as *inactive*; dense
//! elimination is needed for those alone.

use super::Decoded;
use crate::Code;
use crate::simd::ones;
use crate::subspace::Subspace;

struct System {
    /// The symbol and basis vector of each unknown.
    unknowns: Vec<(u32, u8)>,
    /// The unknowns in each equation; equation `row * s + b` is bit b of a check.
    terms: Vec<Vec<u32>>,
    /// The equations that each unknown is in.
    uses: Vec<Vec<u32>>,
    constants: Vec<bool>,
}

impl System {
    fn new(code: &Code, sets: &Decoded) -> Self {
        let s = code.field().s();
        let bits = |value: u8| (0..s).map(move |b| value >> b & 1 == 1);
        let constants = code.syndrome(&sets.symbols).into_iter().flat_map(bits).collect();
        let (mut unknowns, mut uses) = (Vec::new(), Vec::new());
        let mut terms = vec![Vec::new(); code.m() * s];
        for col in sets.unresolved() {
            for vector in sets.spaces[col].basis() {
                let mut equations = Vec::new();
                for edge in code.col(col) {
                    for b in ones(code.field().mul(edge.label, vector).into()) {
                        let equation = edge.row as usize * s + b;
                        terms[equation].push(unknowns.len() as u32);
                        equations.push(equation as u32);
                    }
                }
                unknowns.push((col as u32, vector));
                uses.push(equations);
            }
        }
        Self { unknowns, terms, uses, constants }
    }

    /// The unknowns in the order they are settled, each with the equation that solves it or with
    /// `None` if it is inactive.
    fn peel(&self) -> Vec<(usize, Option<usize>)> {
        let mut degrees: Vec<usize> = self.terms.iter().map(Vec::len).collect();
        let mut buckets = vec![Vec::new(); degrees.iter().max().map_or(0, |most| most + 1)];
        degrees.iter().enumerate().for_each(|(equation, &degree)| buckets[degree].push(equation));
        let mut settled = vec![false; self.unknowns.len()];
        let mut order = Vec::with_capacity(settled.len());
        let mut lowest = 1;
        while lowest < buckets.len() {
            let Some(equation) = buckets[lowest].pop() else {
                lowest += 1;
                continue;
            };
            if degrees[equation] != lowest {
                continue;
            }
            let open = self.terms[equation].iter().map(|&u| u as usize).filter(|&u| !settled[u]);
            let Some(unknown) = open.max_by_key(|&u| self.uses[u].len()) else { continue };
            order.push((unknown, (lowest == 1).then_some(equation)));
            settled[unknown] = true;
            for &other in &self.uses[unknown] {
                let degree = &mut degrees[other as usize];
                *degree -= 1;
                if *degree > 0 {
                    buckets[*degree].push(other as usize);
                    lowest = lowest.min(*degree);
                }
            }
        }
        order.extend((0..settled.len()).filter(|&u| !settled[u]).map(|u| (u, None)));
        order
    }

    /// Every unknown's value on 64 assignments at once, given those of the inactive ones.
    /// `affine` marks the assignments in which the equations' constants count.
    fn evaluate(
        &self,
        order: &[(usize, Option<usize>)],
        inactive: &[u64],
        affine: u64,
    ) -> Vec<u64> {
        let mut values = vec![0; self.unknowns.len()];
        let mut given = inactive.iter().copied();
        for &(unknown, equation) in order {
            values[unknown] = match equation {
                Some(equation) => self.residual(equation, &values, affine),
                None => given.next().unwrap_or(0),
            };
        }
        values
    }

    fn residual(&self, equation: usize, values: &[u64], affine: u64) -> u64 {
        let constant = if self.constants[equation] { affine } else { 0 };
        self.terms[equation].iter().fold(constant, |sum, &u| sum ^ values[u as usize])
    }
}

/// Shrinks `sets` to the values that occur in codewords, or records a contradiction.
pub fn solve(code: &Code, sets: &mut Decoded) {
    let system = System::new(code, sets);
    let order = system.peel();
    let inactive = order.iter().filter(|(_, equation)| equation.is_none()).count();
    let mut spare: Vec<bool> = system.terms.iter().map(|terms| !terms.is_empty()).collect();
    order.iter().filter_map(|step| step.1).for_each(|equation| spare[equation] = false);

    // A dense row has a bit for each inactive unknown, then one for the constant.
    let mut rows: Vec<(usize, Vec<u64>)> =
        (0..spare.len()).filter(|&e| spare[e]).map(|e| (e, Vec::new())).collect();
    for word in 0..=inactive / 64 {
        let unit = |i: usize| u64::from(i / 64 == word) << (i % 64);
        let units: Vec<u64> = (0..inactive).map(unit).collect();
        let values = system.evaluate(&order, &units, unit(inactive));
        rows.iter_mut().for_each(|(e, row)| row.push(system.residual(*e, &values, unit(inactive))));
    }
    let mut pivots: Vec<Option<Vec<u64>>> = vec![None; inactive];
    for (equation, mut row) in rows {
        while let Some(word) = row.iter().position(|&bits| bits != 0) {
            let first = 64 * word + row[word].trailing_zeros() as usize;
            match pivots.get_mut(first) {
                Some(Some(pivot)) => {
                    row.iter_mut().zip(pivot).skip(word).for_each(|(a, b)| *a ^= *b)
                }
                Some(empty) => *empty = Some(std::mem::take(&mut row)),
                None => return sets.contradictions.push((equation / code.field().s()) as u32),
            }
        }
    }

    // Solution 0 is a particular one; the others are a basis of the null space.
    let free: Vec<usize> = (0..inactive).filter(|&i| pivots[i].is_none()).collect();
    let solutions: Vec<usize> = std::iter::once(inactive).chain(free).collect();
    let unresolved: Vec<usize> = sets.unresolved().collect();
    unresolved.iter().for_each(|&col| sets.spaces[col] = Subspace::default());
    for chunk in solutions.chunks(64) {
        let mut assignment = vec![0u64; inactive + 1];
        chunk.iter().enumerate().for_each(|(lane, &i)| assignment[i] = 1 << lane);
        for (i, pivot) in pivots.iter().enumerate().rev() {
            let Some(pivot) = pivot else { continue };
            let terms =
                pivot.iter().enumerate().flat_map(|(w, &bits)| ones(bits).map(move |b| 64 * w + b));
            assignment[i] = terms.fold(0, |sum, term| sum ^ assignment[term]);
        }
        let affine = assignment[inactive];
        let values = system.evaluate(&order, &assignment, affine);
        let mut values = values.iter();
        for bits in system.unknowns.chunk_by(|a, b| a.0 == b.0) {
            let (col, mut elements) = (bits[0].0 as usize, [0u8; 64]);
            for (&(_, vector), &lanes) in bits.iter().zip(&mut values) {
                ones(lanes).for_each(|lane| elements[lane] ^= vector);
            }
            if affine != 0 {
                sets.symbols[col] ^= std::mem::take(&mut elements[0]);
            }
            elements[..chunk.len()].iter().for_each(|&element| sets.spaces[col].insert(element));
        }
    }
    for col in unresolved {
        sets.symbols[col] = sets.spaces[col].reduce(sets.symbols[col]);
    }
}
