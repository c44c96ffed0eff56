//! What a decoder leaves of one erasure pattern, at a cost that follows the pattern's size.

use super::functionals::{Functionals, ONE_WORD, Openings};
use crate::Code;
use crate::decode::{Decoder, decode};
use crate::simd::ones;
use crate::subspace::Subspace;

/// Erased symbols, each with its erasure type.
pub type Pattern = Vec<(u32, u8)>;

/// For more unknown bits than this, inactivation beats dense elimination.
const MOST_DENSE_BITS: usize = 900;

pub struct Sparse<'a> {
    code: &'a Code,
    decoder: Decoder,
    sets: Sets<'a>,
    unresolved: Vec<Unresolved>,
    /// For each check, its place among those of the elimination in hand.
    places: Vec<Option<u32>>,
}

#[derive(Clone, Copy)]
struct Unresolved {
    col: u32,
    kind: u8,
    space: Subspace,
}

enum Sets<'a> {
    Narrow(Shrinker<'a, 1>),
    Wide(Shrinker<'a, 4>),
}

impl<'a> Sparse<'a> {
    pub fn new(code: &'a Code, decoder: Decoder) -> Self {
        let sets = if code.field().q() <= ONE_WORD {
            Sets::Narrow(Shrinker::new(code))
        } else {
            Sets::Wide(Shrinker::new(code))
        };
        Self { code, decoder, sets, unresolved: Vec::new(), places: vec![None; code.m()] }
    }

    /// Keeps the symbols of `pattern` that stay unresolved, in their order. Returns whether any do.
    pub fn fails(&mut self, pattern: &mut Pattern) -> bool {
        let erased = |(col, kind)| Unresolved { col, kind, space: Subspace::low_bits(kind) };
        self.unresolved.clear();
        self.unresolved.extend(pattern.drain(..).map(erased));
        match &mut self.sets {
            Sets::Narrow(sets) => sets.shrink(self.code, &mut self.unresolved),
            Sets::Wide(sets) => sets.shrink(self.code, &mut self.unresolved),
        }
        if self.decoder == Decoder::Ml && !self.unresolved.is_empty() {
            let bits = self.unresolved.iter().map(|x| x.space.dim()).sum();
            if bits <= MOST_DENSE_BITS { self.eliminate(bits) } else { self.inactivate() }
        }
        pattern.extend(self.unresolved.iter().map(|x| (x.col, x.kind)));
        !pattern.is_empty()
    }

    /// Keeps the symbols on which some codeword within the sets is not zero.
    fn eliminate(&mut self, bits: usize) {
        let (code, field) = (self.code, self.code.field());
        let edges = || self.unresolved.iter().flat_map(|x| code.col(x.col as usize));
        let mut checks = 0;
        for edge in edges() {
            self.places[edge.row as usize].get_or_insert_with(|| {
                checks += 1;
                checks - 1
            });
        }
        // A vector has the checks' bits, and then a bit for each unknown that was added into it.
        let sums = (checks as usize * field.s()).div_ceil(64);
        let width = sums + bits.div_ceil(64);
        let (mut basis, mut leaders) = (Vec::<u64>::with_capacity(bits * width), Vec::new());
        leaders.resize(64 * sums, None::<usize>);
        let (mut vector, mut dependent) = (vec![0u64; width], vec![0u64; width]);
        let unknowns = self.unresolved.iter().flat_map(|x| x.space.basis().map(|v| (x.col, v)));
        for (unknown, (col, value)) in unknowns.enumerate() {
            vector.fill(0);
            vector[sums + unknown / 64] = 1 << (unknown % 64);
            for edge in code.col(col as usize) {
                let first = self.places[edge.row as usize].unwrap_or(0) as usize * field.s();
                for bit in ones(field.mul(edge.label, value).into()).map(|b| first + b) {
                    vector[bit / 64] |= 1 << (bit % 64);
                }
            }
            let mut word = 0;
            while word < sums {
                if vector[word] == 0 {
                    word += 1;
                    continue;
                }
                let leader = &mut leaders[64 * word + vector[word].trailing_zeros() as usize];
                let Some(start) = *leader else {
                    *leader = Some(basis.len());
                    basis.extend(&vector);
                    break;
                };
                vector.iter_mut().zip(&basis[start..]).for_each(|(a, b)| *a ^= b);
            }
            if word == sums {
                dependent.iter_mut().zip(&vector).for_each(|(a, b)| *a |= b);
            }
        }
        edges().for_each(|edge| self.places[edge.row as usize] = None);
        let mut next = 0;
        self.unresolved.retain(|x| {
            let mut own = next..next + x.space.dim();
            next = own.end;
            own.any(|unknown| dependent[sums + unknown / 64] >> (unknown % 64) & 1 == 1)
        });
    }

    fn inactivate(&mut self) {
        let (zeros, mut erased) = (vec![0; self.code.n()], vec![0; self.code.n()]);
        self.unresolved.iter().for_each(|x| erased[x.col as usize] = x.kind);
        let spaces = decode(self.code, &zeros, &erased, Decoder::Ml).spaces;
        self.unresolved.retain(|x| !spaces[x.col as usize].is_zero());
    }
}

struct Shrinker<'a, const W: usize> {
    openings: Openings<'a, W>,
    /// For each check, what at least one and at least two of its edges are open to.
    checks: Vec<[Functionals<W>; 2]>,
}

impl<'a, const W: usize> Shrinker<'a, W> {
    fn new(code: &'a Code) -> Self {
        let checks = vec![[Functionals::NONE; 2]; code.m()];
        Self { openings: Openings::new(code.field()), checks }
    }

    fn shrink(&mut self, code: &Code, unresolved: &mut Vec<Unresolved>) {
        let mut shrank = true;
        while std::mem::take(&mut shrank) {
            for edge in unresolved.iter().flat_map(|x| code.col(x.col as usize)) {
                self.checks[edge.row as usize] = [Functionals::NONE; 2];
            }
            for symbol in unresolved.iter() {
                for edge in code.col(symbol.col as usize) {
                    let [once, twice] = self.checks[edge.row as usize];
                    let open = self.openings.of(edge.label, symbol.space);
                    self.checks[edge.row as usize] = [once | open, twice | (once & open)];
                }
            }
            unresolved.retain_mut(|Unresolved { col, space, .. }| {
                for edge in code.col(*col as usize) {
                    let [_, twice] = self.checks[edge.row as usize];
                    while let Some(u) =
                        self.openings.of(edge.label, *space).without(twice).iter().next()
                    {
                        *space = self.openings.shrunk(edge.label, *space, u);
                        shrank = true;
                    }
                }
                !space.is_zero()
            });
        }
    }
}
