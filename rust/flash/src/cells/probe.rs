//! Sensing a word line whose voltages stand still meanwhile.

use super::search::{search, toggle};
use super::{Belief, GrayPage, Sensed, Settings, Voltages, Work};
use crate::Result;
use qmbc_coding::ensure;
use qmbc_coding::lanes::{LANES, Planes};
use std::collections::VecDeque;
use std::sync::{Arc, OnceLock};

/// Senses remembered in one read; the soft decoder numbers their intervals in a byte.
pub const KEPT_SENSES: usize = 239;
/// A page is blank if at most one cell in this many is above the first reference.
const BLANK_TOLERANCE: usize = 64;

/// A voltage that has been applied, and a bit for each cell that was above it.
pub type Sense<'a> = (f32, &'a [u64]);

/// A sense's bits are worked out when they are first wanted.
type Kept = (f32, OnceLock<Arc<Vec<u64>>>);

/// All that a controller gets of a word line. It answers senses, and gives away no voltage, stored
/// level or profile. Sensing again at the same voltage is free.
#[derive(Clone)]
pub struct Probe {
    /// Has the references that a search applies.
    belief: Belief,
    /// The die's own first reference, or all those of a Gray page.
    own: Arc<[f32]>,
    gray: Option<GrayPage>,
    voltages: Arc<Voltages>,
    stopped: Arc<Planes>,
    /// The one used longest ago comes first.
    kept: VecDeque<Kept>,
    work: Work,
}

impl Probe {
    pub fn new(
        belief: Belief,
        own_references: &[f64],
        gray: Option<GrayPage>,
        voltages: Arc<Voltages>,
        stopped: Arc<Planes>,
    ) -> Self {
        let kept = VecDeque::with_capacity(belief.levels());
        let own = match gray {
            Some(page) => page.map.references().map(|r| own_references[r - 1] as f32).collect(),
            None => [own_references[0] as f32].into(),
        };
        Self { belief, own, gray, voltages, stopped, kept, work: Work::default() }
    }

    /// If the page shares its word line. A search then finds its one bit of each cell.
    pub fn gray(&self) -> Option<GrayPage> {
        self.gray
    }

    /// Plane b marks the cells whose search the die gives up before bit b, whatever the settings.
    pub fn stopped(&self) -> &Planes {
        &self.stopped
    }

    /// What has cost time.
    pub fn work(&self) -> Work {
        self.work
    }

    /// Applies voltages together. The die sends which of the new ones each cell lies between.
    fn apply_and_send(&mut self, voltages: impl IntoIterator<Item = f32>) {
        let before = self.work.senses;
        voltages.into_iter().for_each(|voltage| self.apply(voltage));
        self.work.transfers += u32::BITS - (self.work.senses - before).leading_zeros();
    }

    fn groups(&self) -> usize {
        self.stopped.len().div_ceil(LANES)
    }

    fn apply(&mut self, voltage: f32) {
        let place = self.kept.iter().rposition(|(at, _)| *at == voltage);
        let known = place.and_then(|index| self.kept.remove(index));
        self.work.senses += u32::from(known.is_none());
        if self.kept.len() == KEPT_SENSES {
            self.kept.pop_front();
        }
        self.kept.push_back(known.unwrap_or((voltage, OnceLock::new())));
    }

    fn bits<'a>(&self, (voltage, bits): &'a Kept) -> &'a [u64] {
        bits.get_or_init(|| Arc::new(self.voltages.above(*voltage, self.groups())))
    }

    fn applied(&self, voltage: f32) -> &[u64] {
        self.bits(self.kept.iter().rfind(|(at, _)| *at == voltage).expect("it was just applied"))
    }

    /// A raw sense.
    pub fn above(&mut self, voltage: f32) -> Result<&[u64]> {
        ensure!(voltage.is_finite(), "voltage is {voltage}; it must be a finite number");
        self.apply_and_send([voltage]);
        Ok(self.applied(voltage))
    }

    /// The remembered senses whose voltage is `wanted`, ascending.
    pub fn history(&self, wanted: impl Fn(f32) -> bool) -> Vec<Sense<'_>> {
        let kept = self.kept.iter().filter(|kept| wanted(kept.0));
        let mut senses: Vec<Sense> = kept.map(|kept| (kept.0, self.bits(kept))).collect();
        senses.sort_by(|a, b| a.0.total_cmp(&b.0));
        senses
    }

    /// The die's check for an erased word line: whether few cells are above its own first reference,
    /// or none, where data is not `scrambled` and may have few. It costs a sense only if so, since a
    /// search makes that sense otherwise. A Gray page is judged by its flag and its own bit.
    pub fn is_erased(&mut self, scrambled: bool) -> bool {
        let allowed = if scrambled { (self.stopped.len() / BLANK_TOLERANCE) as u32 } else { 0 };
        let (reference, groups) = (self.own[0], self.groups());
        let few = |groups: usize| {
            let mut above = self.voltages.above(reference, groups);
            for other in self.own[1..].iter().map(|&at| self.voltages.above(at, groups)) {
                above.iter_mut().zip(other).for_each(|(word, other)| *word ^= other);
            }
            above.iter().map(|word| word.count_ones()).sum::<u32>() <= allowed
        };
        // Data shows in the first few cells.
        let erased =
            self.gray.is_none_or(|page| !page.flagged) && few(groups.div_ceil(16)) && few(groups);
        if erased {
            self.apply(reference);
        }
        erased
    }

    /// Searches every cell.
    pub fn search(&mut self, settings: &Settings) -> Result<Sensed> {
        settings.check(&self.belief)?;
        let edges: Vec<_> = settings.edges(&self.belief).collect();
        if let Some(page) = self.gray {
            return Ok(self.read_gray(page, &edges));
        }
        self.apply_and_send(edges.iter().flat_map(|(_, pair)| *pair));
        Ok(self.read_back(&edges).unwrap_or_else(|| self.compare(&edges)))
    }

    /// The die sends the page's bit, and with a guard band whether that is sure.
    fn read_gray(&mut self, page: GrayPage, edges: &[(usize, [f32; 2])]) -> Sensed {
        let pair = |r: usize| edges.iter().find(|edge| edge.0 == r).map(|edge| edge.1);
        let (pairs, before): (Vec<_>, _) = (page.map.references().map(pair).collect(), self.work);
        pairs.iter().flatten().flatten().for_each(|&voltage| self.apply(voltage));
        if self.work.senses > before.senses {
            self.work.transfers += 1 + u32::from(pairs.iter().flatten().any(|x| x[0] != x[1]));
        }
        let sense = |pair: &Option<[f32; 2]>| pair.map(|pair| pair.map(|at| self.applied(at)));
        toggle(&pairs.iter().map(sense).collect::<Vec<_>>(), &self.stopped)
    }

    fn compare(&self, edges: &[(usize, [f32; 2])]) -> Sensed {
        search(edges.iter().map(|(r, pair)| (*r, pair.map(|at| self.applied(at)))), &self.stopped)
    }

    fn read_back(&self, edges: &[(usize, [f32; 2])]) -> Option<Sensed> {
        let (mut values, hidden) =
            (self.voltages.read_back(edges)?.clone(), Planes::clone(&self.stopped));
        values.words.iter_mut().zip(&hidden.words).for_each(|(word, hidden)| *word &= !hidden);
        Some(Sensed { values, hidden })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::cells::{CELLS, Condition, Layer, Model, Profile, SHIPPED, Variation, WordLine};
    use qmbc_coding::random::Rng;

    #[test]
    fn a_search_finds_what_it_would_in_a_plain_list_of_the_voltages() {
        let names = [&CELLS[..], &SHIPPED.map(|(name, _)| name)].concat();
        let models: Vec<_> = names
            .iter()
            .map(|x| Arc::new(Model::new(Profile::named(x).unwrap()).unwrap()))
            .collect();
        let (mut rng, cells, mut read_back) = (Rng::new(&[1]), 3001, 0);
        for (round, model) in (0..900).zip(models.iter().cycle()) {
            let (s, q, spacing) = (model.bits(), model.levels(), model.spacing());
            let mut draw = |make: &dyn Fn(&mut Rng) -> usize| {
                Planes::from_symbols(
                    s,
                    &(0..cells).map(|_| make(&mut rng) as u8).collect::<Vec<_>>(),
                )
            };
            let (levels, stopped) =
                (draw(&|rng| rng.below(q)), draw(&|rng| (1 << rng.below(s + 1)) - 1));
            let forced: Vec<_> =
                (0..rng.below(2) * 900).map(|_| (rng.below(cells), rng.below(q) as u8)).collect();
            let quick = WordLine {
                model,
                cells,
                shared: round % 2 == 0,
                layers: &[Layer {
                    levels: levels.into(),
                    charge: 1.0,
                    written_days: 0.0,
                    believed_days: 0.0,
                    key: rng.bits(),
                    leaks: false,
                    turn: 0,
                    outlasted: 0,
                    was_whole: false,
                }],
                now: Condition {
                    pe_cycles: [0.0, 500.0, 3000.0][rng.below(3)],
                    days: 1.0,
                    reads: 0.0,
                },
                next: &[],
                variation: Variation {
                    block: rng.clone(),
                    layer: Rng::new(&[round]),
                    word_line: Rng::new(&[!round]),
                },
                erased_key: 0,
                read_key: round,
                forced: &forced,
            }
            .voltages();
            let mut step = || spacing * [0.0, 0.0, 0.0, 0.02, 0.25, 0.5][rng.below(6)];
            let settings = Settings {
                offsets: vec![step() - step(); q - 1],
                guard: step(),
                skipped: if round % 5 == 0 { 2 } else { 0 },
            };
            let (list, stopped) = (Voltages::listed(quick.to_vec(), cells), Arc::new(stopped));
            let [mut quick, mut plain] = [quick, list].map(|voltages| {
                Probe::new(
                    Belief::new(model.clone()),
                    &[0.0],
                    None,
                    Arc::new(voltages),
                    stopped.clone(),
                )
            });
            let (a, b) = (quick.search(&settings).unwrap(), plain.search(&settings).unwrap());
            assert_eq!(
                (a.values, a.hidden, quick.work.senses),
                (b.values, b.hidden, plain.work.senses)
            );
            assert_eq!(quick.history(|_| true), plain.history(|_| true));
            read_back +=
                usize::from(quick.read_back(&settings.edges(model).collect::<Vec<_>>()).is_some());
        }
        assert!((50..800).contains(&read_back), "both paths are tried: {read_back}");
    }
}
