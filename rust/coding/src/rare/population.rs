//! 512 failing frames with equally many hits, and the steps that keep their law.

use super::hits::{Hit, Mix};
use super::problem::Problem;
use crate::montecarlo::frames::{EVERY_LANE, Frames};
use crate::random::Rng;
use crate::simd::{Plane, Word};

pub const SIZE: usize = Plane::LANES;
/// The share of moves that should be accepted.
const ACCEPTANCE: f64 = 0.35;

pub struct Population<'a> {
    problem: &'a Problem<'a>,
    frames: Frames<'a>,
    /// The low planes that are set in every cell.
    certain: usize,
    pub mix: Mix,
    pub rng: Rng,
    members: Vec<Vec<Hit>>,
    /// For each member, what a move has replaced.
    replaced: Vec<Vec<Hit>>,
    /// The hits that a move replaces.
    stride: f64,
}

impl<'a> Population<'a> {
    pub fn new(problem: &'a Problem<'a>, certain: usize, mix: Mix, rng: Rng) -> Self {
        let (frames, lists) = (problem.frames(), vec![Vec::new(); SIZE]);
        Self {
            problem,
            frames,
            certain,
            mix,
            rng,
            members: lists.clone(),
            replaced: lists,
            stride: 1.0,
        }
    }

    /// Hits in each member.
    pub fn count(&self) -> usize {
        self.members[0].len()
    }

    /// Decodes the first `counts(lane)` hits of each member, and returns those that fail.
    fn decode(&mut self, counts: impl Fn(usize) -> usize) -> Option<Plane> {
        let (cells, depth) = (&mut self.frames.cells[..], self.problem.channel.depth());
        cells.fill(Plane::default());
        for (lane, member) in self.members.iter().enumerate() {
            for hit in &member[..counts(lane).min(member.len())] {
                cells[hit.cell() * depth + hit.plane()].set(lane);
            }
        }
        for cell in cells.chunks_exact_mut(depth) {
            cell[..self.certain].fill(EVERY_LANE);
            (1..depth).rev().for_each(|b| cell[b - 1] = cell[b - 1].or(cell[b]));
        }
        self.problem.decode(&mut self.frames)
    }

    /// Starts anew from independent frames, and returns those that fail.
    pub fn draw(&mut self, counts: impl Fn(usize) -> usize) -> Option<Plane> {
        let (cells, mix, rng) = (self.problem.cells(), &self.mix, &mut self.rng);
        for (lane, member) in self.members.iter_mut().enumerate() {
            member.clear();
            member.extend((0..counts(lane)).map(|_| Hit::new(rng.below(cells), mix.draw(rng))));
        }
        self.stride = (self.count() as f64 / 8.0).max(1.0);
        self.decode(|_| usize::MAX)
    }

    /// The unresolved cells of each of `failed`, in the frames last decoded.
    pub fn errors(&self, failed: Plane) -> impl Iterator<Item = u32> {
        self.frames.errors(failed).into_iter().filter(|&errors| errors > 0)
    }

    /// Puts a random choice of `last` hits at the end of each member, in random order.
    fn shuffle_end(&mut self, last: usize) {
        for member in &mut self.members {
            for place in (member.len() - last..member.len()).rev() {
                member.swap(place, self.rng.below(place + 1));
            }
        }
    }

    /// The members that still fail with `counts[lane]` of their hits. They keep them all.
    pub fn try_fewer(&mut self, counts: &[usize]) -> Option<Plane> {
        self.shuffle_end(self.count() - counts.iter().min().unwrap_or(&0));
        self.decode(|lane| counts[lane])
    }

    /// Drops hits at random, down to `count`, and returns the members that still fail.
    pub fn thin(&mut self, count: usize) -> Option<Plane> {
        self.shuffle_end(self.count() - count);
        self.members.iter_mut().for_each(|member| member.truncate(count));
        self.decode(|_| count)
    }

    /// Lowers types at random, to the law `mix`, and returns the members that still fail.
    pub fn lower(&mut self, mix: Mix) -> Option<Plane> {
        for hit in self.members.iter_mut().flatten() {
            *hit = Hit::new(hit.cell(), mix.lowered(&self.mix, hit.plane(), &mut self.rng));
        }
        self.mix = mix;
        self.decode(|_| usize::MAX)
    }

    /// Replaces the other members by copies of `failed`, equally many of each, and returns the share
    /// of those.
    pub fn keep(&mut self, failed: Plane) -> f64 {
        let mut kept: Vec<usize> = failed.ones().collect();
        self.rng.shuffle(&mut kept);
        for (lane, &source) in failed.xor(EVERY_LANE).ones().zip(kept.iter().cycle()) {
            self.members[lane] = self.members[source].clone();
        }
        kept.len() as f64 / SIZE as f64
    }

    /// A Metropolis move: some hits are drawn anew, and that is undone where decoding then succeeds.
    pub fn stir(&mut self) -> Option<()> {
        let (cells, count) = (self.problem.cells(), self.count());
        let stride = ((self.stride + self.rng.unit()) as usize).min(count);
        // A hit of a rare type would seldom move if it had to draw that type again.
        let keeps_types = self.rng.below(2) == 0;
        self.shuffle_end(stride);
        for (member, replaced) in self.members.iter_mut().zip(&mut self.replaced) {
            replaced.clear();
            for hit in &mut member[count - stride..] {
                replaced.push(*hit);
                let plane = if keeps_types { hit.plane() } else { self.mix.draw(&mut self.rng) };
                *hit = Hit::new(self.rng.below(cells), plane);
            }
        }
        let mut accepted = 1.0;
        for lane in self.decode(|_| count)?.xor(EVERY_LANE).ones() {
            self.members[lane][count - stride..].copy_from_slice(&self.replaced[lane]);
            accepted -= 1.0 / SIZE as f64;
        }
        self.stride = (self.stride * libm::exp(accepted - ACCEPTANCE)).min(count as f64).max(1.0);
        Some(())
    }
}
