//! Codes, their decoders and their simulation.

use crate::support::{InputError, OrRaise, interruptible};
use numpy::{IntoPyArray, PyArray1, PyArrayMethods, PyReadonlyArray1};
use pyo3::prelude::*;
use qmbc_coding::decode::{self, Decoder, SetDecoder};
use qmbc_coding::graph::{self, Growth};
use qmbc_coding::montecarlo::Simulation;
use qmbc_coding::subspace::Subspace;
use qmbc_coding::{self as coding, Channel, Edge, Field};
use std::sync::Arc;

pub type Array<'py, T> = Bound<'py, PyArray1<T>>;
type Input<'py, T> = PyReadonlyArray1<'py, T>;

/// Codes up to this length plan their encoder faster than a thread starts.
const QUICK_LENGTH: usize = 2_000;

pub fn decoder_named(name: &str) -> PyResult<Decoder> {
    match name {
        "set" => Ok(Decoder::Set),
        "ml" => Ok(Decoder::Ml),
        _ => Err(InputError::new_err(format!("decoder is {name:?}; choose set or ml"))),
    }
}

#[pyclass(frozen, module = "qmbc_emu._core")]
pub struct Code(pub Arc<coding::Code>);

impl From<coding::Code> for Code {
    fn from(code: coding::Code) -> Self {
        Self(Arc::new(code))
    }
}

#[pymethods]
impl Code {
    #[new]
    fn new(
        q: usize,
        poly: Option<u32>,
        shape: (usize, usize),
        rows: Input<'_, u32>,
        cols: Input<'_, u32>,
        labels: Input<'_, u8>,
    ) -> PyResult<Self> {
        let triples = rows.as_slice()?.iter().zip(cols.as_slice()?).zip(labels.as_slice()?);
        let edges: Vec<Edge> =
            triples.map(|((&row, &col), &label)| Edge { row, col, label }).collect();
        let (field, (m, n)) = (Field::new(q, poly).or_raise()?, shape);
        rows.py().detach(|| coding::Code::new(field, n, m, &edges)).map(Self::from).or_raise()
    }

    #[staticmethod]
    fn from_degrees(
        q: usize,
        poly: Option<u32>,
        col_degrees: Input<'_, u32>,
        row_degrees: Input<'_, u32>,
        peg: bool,
        seed: u64,
    ) -> PyResult<Self> {
        let field = Field::new(q, poly).or_raise()?;
        let (cols, rows) = (col_degrees.to_vec()?, row_degrees.to_vec()?);
        let growth = if peg { Growth::Peg } else { Growth::Random };
        let build = move || graph::build(field, &cols, &rows, growth, seed);
        interruptible(col_degrees.py(), build)?.map(Self::from).or_raise()
    }

    fn with_labels(&self, labels: Input<'_, u8>) -> PyResult<Self> {
        self.0.with_labels(labels.as_slice()?).map(Self::from).or_raise()
    }

    fn with_drawn_labels(&self, py: Python<'_>, weights: Vec<f64>, seed: u64) -> PyResult<Self> {
        py.detach(|| graph::draw_labels(&self.0, &weights, seed)).map(Self::from).or_raise()
    }

    #[getter]
    fn q(&self) -> usize {
        self.0.field().q()
    }

    #[getter]
    fn poly(&self) -> u32 {
        self.0.field().poly()
    }

    #[getter]
    fn n(&self) -> usize {
        self.0.n()
    }

    #[getter]
    fn m(&self) -> usize {
        self.0.m()
    }

    fn edges<'py>(&self, py: Python<'py>) -> (Array<'py, i64>, Array<'py, i64>, Array<'py, i64>) {
        let part = |get: fn(&Edge) -> i64| PyArray1::from_iter(py, self.0.edges().iter().map(get));
        (part(|e| e.row.into()), part(|e| e.col.into()), part(|e| e.label.into()))
    }

    fn girth(&self, py: Python<'_>) -> PyResult<Option<usize>> {
        let code = self.0.clone();
        interruptible(py, move || graph::girth(&code))
    }

    fn message_positions<'py>(&self, py: Python<'py>) -> PyResult<Array<'py, i64>> {
        if self.0.n() > QUICK_LENGTH {
            let code = self.0.clone();
            interruptible(py, move || code.encoder().is_ok())?;
        }
        let cols = self.0.encoder().or_raise()?.message_cols();
        Ok(PyArray1::from_iter(py, cols.iter().map(|&col| col.into())))
    }

    fn encode<'py>(&self, messages: Input<'py, u8>, frames: usize) -> PyResult<Array<'py, u8>> {
        let (py, messages, code) = (messages.py(), messages.as_slice()?, &*self.0);
        let encoder = code.encoder().or_raise()?;
        let (mut words, k) = (vec![0; frames * code.n()], encoder.k());
        py.detach(|| {
            for (frame, word) in words.chunks_mut(code.n()).enumerate() {
                encoder.encode(code, &messages[frame * k..][..k], word);
            }
        });
        Ok(words.into_pyarray(py))
    }

    fn decode(
        &self,
        symbols: Input<'_, u8>,
        erased: Input<'_, u8>,
        decoder: &str,
    ) -> PyResult<Sets> {
        let (py, decoder) = (symbols.py(), decoder_named(decoder)?);
        let (symbols, erased) = (symbols.as_slice()?, erased.as_slice()?);
        Ok(Sets(py.detach(|| decode::decode(&self.0, symbols, erased, decoder))))
    }

    /// The sets before decoding and after each iteration of the set decoder.
    fn trace(&self, symbols: Input<'_, u8>, erased: Input<'_, u8>) -> PyResult<Vec<Sets>> {
        let (py, symbols, erased) = (symbols.py(), symbols.as_slice()?, erased.as_slice()?);
        Ok(py.detach(|| {
            SetDecoder::new(&self.0, symbols, erased).trace().into_iter().map(Sets).collect()
        }))
    }

    fn decode_batch<'py>(
        &self,
        symbols: Input<'py, u8>,
        erased: Input<'py, u8>,
        decoder: &str,
    ) -> PyResult<(Array<'py, u8>, Vec<usize>)> {
        let (py, decoder) = (symbols.py(), decoder_named(decoder)?);
        let (symbols, erased) = (symbols.as_slice()?, erased.as_slice()?);
        let batch = py.detach(|| decode::decode_batch(&self.0, symbols, erased, decoder));
        Ok((batch.symbols.into_pyarray(py), batch.failed))
    }

    /// Frame errors, symbol errors and the sum of their squares over a range of frames.
    fn simulate(
        &self,
        py: Python<'_>,
        eps: Vec<f64>,
        decoder: &str,
        seed: u64,
        frames: (u64, u64),
    ) -> PyResult<(u64, u64, u128)> {
        let counts =
            self.simulation(py, &eps, decoder, seed, |run| run.count(frames.0..frames.1))?;
        Ok((counts.frame_errors, counts.symbol_errors, counts.squared_errors))
    }

    /// The first `limit` failed frames of a range, each with its unresolved symbols.
    fn failures(
        &self,
        py: Python<'_>,
        eps: Vec<f64>,
        decoder: &str,
        seed: u64,
        frames: (u64, u64),
        limit: usize,
    ) -> PyResult<Vec<(u64, Vec<u32>)>> {
        let found = self
            .simulation(py, &eps, decoder, seed, |run| run.failures(frames.0..frames.1, limit))?;
        Ok(found.into_iter().map(|failure| (failure.frame, failure.unresolved)).collect())
    }

    /// The erasure types of the given frames of a simulation, end to end.
    fn patterns<'py>(
        &self,
        py: Python<'py>,
        eps: Vec<f64>,
        seed: u64,
        frames: Vec<u64>,
    ) -> PyResult<Array<'py, u8>> {
        Ok(self
            .simulation(py, &eps, "set", seed, |run| run.patterns(&frames).concat())?
            .into_pyarray(py))
    }
}

impl Code {
    fn simulation<T: Send>(
        &self,
        py: Python<'_>,
        eps: &[f64],
        decoder: &str,
        seed: u64,
        work: impl FnOnce(&mut Simulation<'_>) -> T + Send,
    ) -> PyResult<T> {
        let (channel, decoder) = (Channel::new(eps).or_raise()?, decoder_named(decoder)?);
        py.detach(|| {
            Simulation::new(&self.0, &channel, decoder, seed).map(|mut run| work(&mut run))
        })
        .or_raise()
    }
}

/// What a decoder knows of each symbol.
#[pyclass(frozen, module = "qmbc_emu._core")]
pub struct Sets(pub decode::Decoded);

#[pymethods]
impl Sets {
    /// `bases` has eight vectors for each symbol, filled up with zeros.
    #[new]
    fn new(symbols: Vec<u8>, bases: &[u8], contradictions: Vec<u32>, iterations: u32) -> Self {
        let mut spaces = vec![Subspace::default(); symbols.len()];
        for (space, basis) in spaces.iter_mut().zip(bases.chunks(8)) {
            basis.iter().for_each(|&vector| space.insert(vector));
        }
        Self(decode::Decoded { symbols, spaces, contradictions, iterations })
    }

    fn __getnewargs__(&self) -> (Vec<u8>, Vec<u8>, Vec<u32>, u32) {
        let bases = self.0.spaces.iter().flat_map(|space| space.basis().chain([0; 8]).take(8));
        (self.0.symbols.clone(), bases.collect(), self.0.contradictions.clone(), self.0.iterations)
    }

    fn symbols<'py>(&self, py: Python<'py>) -> Array<'py, u8> {
        PyArray1::from_slice(py, &self.0.symbols)
    }

    fn unknown_bits<'py>(&self, py: Python<'py>) -> Array<'py, u8> {
        PyArray1::from_iter(py, self.0.spaces.iter().map(|space| space.dim() as u8))
    }

    fn candidates(&self, i: usize) -> Vec<u32> {
        self.0.spaces[i].coset(self.0.symbols[i]).into_iter().map(u32::from).collect()
    }

    #[getter]
    fn ok(&self) -> bool {
        self.0.ok()
    }

    #[getter]
    fn contradictions(&self) -> Vec<u32> {
        self.0.contradictions.clone()
    }

    #[getter]
    fn iterations(&self) -> u32 {
        self.0.iterations
    }
}

/// The polynomial in force, the q by q products, and the q - 1 powers of alpha.
#[pyfunction]
fn field_tables(
    py: Python<'_>,
    q: usize,
    poly: Option<u32>,
) -> PyResult<(u32, Array<'_, u8>, Array<'_, u8>)> {
    let field = Field::new(q, poly).or_raise()?;
    let products = (0..q).flat_map(|a| field.times(a as u8)[..q].iter().copied());
    let powers = (0..q - 1).map(|exponent| field.alpha_pow(exponent));
    Ok((field.poly(), PyArray1::from_iter(py, products), PyArray1::from_iter(py, powers)))
}

#[pyfunction]
fn check_channel(eps: Vec<f64>) -> PyResult<()> {
    Channel::new(&eps).map(drop).or_raise()
}

#[pyfunction]
fn sample_channel(
    py: Python<'_>,
    eps: Vec<f64>,
    seed: u64,
    count: usize,
) -> PyResult<Array<'_, u8>> {
    let channel = Channel::new(&eps).or_raise()?;
    Ok(py.detach(|| channel.sample(&[seed], count)).into_pyarray(py))
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add("MAX_LENGTH", coding::code::MAX_LENGTH)?;
    module.add("MAX_EDGES", coding::code::MAX_EDGES)?;
    module.add_class::<Code>()?;
    module.add_class::<Sets>()?;
    module.add_function(wrap_pyfunction!(field_tables, module)?)?;
    module.add_function(wrap_pyfunction!(check_channel, module)?)?;
    module.add_function(wrap_pyfunction!(sample_channel, module)?)
}
