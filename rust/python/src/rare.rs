//! Rare failures: runs of the estimator, and the search for failing patterns.

use crate::code::{Code, decoder_named};
use crate::support::{OrRaise, interruptible};
use pyo3::prelude::*;
use qmbc_coding::Channel;
use qmbc_coding::montecarlo::Pattern;
use qmbc_coding::random::Rng;
use qmbc_coding::rare::{self, Problem, Spectrum};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

/// A code, a channel and a decoder. Work on it returns `None` once it is cancelled.
#[pyclass(frozen, module = "qmbc_emu._core")]
struct Rare(Arc<Parts>);

struct Parts {
    code: Arc<qmbc_coding::Code>,
    channel: Channel,
    decoder: qmbc_coding::decode::Decoder,
    cancelled: AtomicBool,
}

impl Parts {
    fn problem(&self) -> qmbc_coding::Result<Problem<'_>> {
        Problem::new(&self.code, &self.channel, self.decoder, &self.cancelled)
    }
}

/// For each class that occurs: its most unresolved cells (0 for the last), frames, and cells.
type Classes = Vec<(u32, f64, f64)>;

#[derive(IntoPyObject)]
struct Run {
    searched: Classes,
    split: Classes,
    unreached: (f64, f64),
    complete_to: usize,
    unseen: f64,
    /// Each a type, a size and a chance.
    sensitivities: Vec<(u8, usize, f64)>,
    copies: u32,
}

#[derive(IntoPyObject)]
struct Found {
    pattern: Pattern,
    probability: f64,
    copies: u32,
    chance: f64,
}

#[derive(IntoPyObject)]
struct Findings {
    found: Vec<Found>,
    complete_to: usize,
}

fn classes(spectrum: &Spectrum) -> Classes {
    let ends = rare::CLASS_ENDS.into_iter().chain([0]);
    let all = ends.zip(spectrum.frames).zip(spectrum.cells);
    all.map(|((end, frames), cells)| (end, frames, cells)).filter(|x| x.1 > 0.0).collect()
}

#[pymethods]
impl Rare {
    #[new]
    fn new(code: &Code, eps: Vec<f64>, decoder: &str) -> PyResult<Self> {
        let (channel, decoder) = (Channel::new(&eps).or_raise()?, decoder_named(decoder)?);
        let parts = Parts { code: code.0.clone(), channel, decoder, cancelled: false.into() };
        parts.problem().or_raise()?;
        Ok(Self(Arc::new(parts)))
    }

    fn cancel(&self) {
        self.0.cancelled.store(true, Ordering::Relaxed);
    }

    fn run(&self, py: Python<'_>, seed: u64, number: u64, doublings: u32) -> PyResult<Option<Run>> {
        let run = py.detach(|| self.0.problem().map(|x| x.run(seed, number, doublings)));
        Ok(run.or_raise()?.map(|run| Run {
            searched: classes(&run.searched),
            split: classes(&run.split.spectrum),
            unreached: run.split.unreached,
            complete_to: run.complete_to,
            unseen: run.unseen,
            sensitivities: run.sensitivities.iter().map(|x| (x.kind, x.size, x.chance)).collect(),
            copies: run.copies,
        }))
    }

    fn search(&self, py: Python<'_>, seed: u64, doublings: u32) -> PyResult<Option<Findings>> {
        let parts = self.0.clone();
        let search = move || {
            let (problem, mut rng) = (parts.problem()?, Rng::new(&[seed, doublings.into()]));
            qmbc_coding::Result::Ok(rare::search(
                &problem,
                problem.search_work(doublings),
                &mut rng,
            ))
        };
        let convert = |x: rare::Found| Found {
            pattern: x.pattern,
            probability: x.probability,
            copies: x.copies,
            chance: x.chance,
        };
        Ok(interruptible(py, search)?.or_raise()?.map(|findings| Findings {
            found: findings.found.into_iter().map(convert).collect(),
            complete_to: findings.complete_to,
        }))
    }
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add("CLASS_ENDS", rare::CLASS_ENDS.to_vec())?;
    module.add_class::<Rare>()
}
