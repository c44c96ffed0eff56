//! Stored pages depend on which symbols carry the message. This holds that choice to its definition.

use qmbc_coding::graph::{Growth, build};
use qmbc_coding::lanes::{LANES, LaneGraph, Planes};
use qmbc_coding::random::Rng;
use qmbc_coding::{Code, Edge, Field};

/// The pivot columns of the greedy triangle, and the number of checks in its gap.
fn triangle(code: &Code) -> (Vec<usize>, usize) {
    let mut degrees: Vec<usize> = (0..code.n()).map(|col| code.col(col).len()).collect();
    let (mut changed, mut clock): (Vec<usize>, _) = ((0..code.n()).collect(), code.n());
    let (mut removed, mut pivots) = (vec![false; code.m()], Vec::new());
    while let Some(col) =
        (0..code.n()).filter(|&c| degrees[c] > 0).min_by_key(|&c| (degrees[c], !changed[c]))
    {
        pivots.push(col);
        for row in code.col(col).iter().map(|edge| edge.row as usize) {
            if !std::mem::replace(&mut removed[row], true) {
                for edge in code.row(row) {
                    degrees[edge.col as usize] -= 1;
                    changed[edge.col as usize] = clock;
                    clock += 1;
                }
            }
        }
    }
    let gap = removed.iter().filter(|&&is_removed| is_removed).count() - pivots.len();
    (pivots, gap)
}

/// The columns that depend on those before them: the triangle's pivots, then all from the last.
fn message_cols(code: &Code) -> Vec<u32> {
    let (field, mut free) = (code.field(), vec![true; code.n()]);
    let mut echelon: Vec<(usize, Vec<u8>)> = Vec::new();
    for col in triangle(code).0.into_iter().chain((0..code.n()).rev()) {
        let mut column = vec![0; code.m()];
        code.add_to_syndrome(&mut column, col, 1);
        for (row, known) in &echelon {
            if column[*row] != 0 {
                let factor = field.mul(column[*row], field.inv(known[*row]));
                column.iter_mut().zip(known).for_each(|(x, &y)| *x ^= field.mul(factor, y));
            }
        }
        if let Some(row) = column.iter().position(|&x| x != 0) {
            echelon.push((row, column));
            free[col] = false;
        }
    }
    (0..code.n() as u32).filter(|&col| free[col as usize]).collect()
}

/// Checks the choice of columns, and returns the codeword of a random message.
fn check(code: &Code, expected: &[u32], rng: &mut Rng) -> Vec<u8> {
    let encoder = code.encoder().unwrap();
    assert_eq!(encoder.message_cols(), expected);
    let message: Vec<u8> = expected.iter().map(|_| rng.below(code.field().q()) as u8).collect();
    let mut word = vec![0; code.n()];
    encoder.encode(code, &message, &mut word);
    assert!(expected.iter().zip(message).all(|(&col, x)| word[col as usize] == x));
    assert!(code.syndrome(&word).iter().all(|&x| x == 0));
    word
}

/// About `degree` edges a column; empty rows and columns occur.
fn ragged(q: usize, n: usize, m: usize, degree: usize, rng: &mut Rng) -> Code {
    let mut edges = Vec::new();
    for (row, col) in (0..m as u32).flat_map(|row| (0..n as u32).map(move |col| (row, col))) {
        if rng.below(m + 2) < degree {
            edges.push(Edge { row, col, label: 1 + rng.below(q - 1) as u8 });
        }
    }
    Code::new(Field::new(q, None).unwrap(), n, m, &edges).unwrap()
}

#[test]
fn ragged_matrices_in_every_field() {
    let mut rng = Rng::new(&[1]);
    for i in 0..800 {
        let (n, m) = (1 + rng.below(40), 1 + rng.below(30));
        let code = ragged(2 << (i % 8), n, m, 1 + rng.below(6), &mut rng);
        check(&code, &message_cols(&code), &mut rng);
    }
}

#[test]
fn wide_gaps_with_repeated_checks_and_symbols() {
    let mut rng = Rng::new(&[2]);
    for s in 1..=8 {
        let code = ragged(1 << s, 150, 120, 30, &mut rng);
        let mut edges = code.edges().to_vec();
        let repeated = code.edges().iter().filter(|edge| edge.row < 10 * (s - 1));
        edges.extend(repeated.map(|edge| Edge { row: edge.row + 120, ..*edge }));
        let twins = |edge: &Edge| [0, 1, 2].map(|i| Edge { col: 3 * edge.col + i, ..*edge });
        let edges: Vec<Edge> = edges.iter().flat_map(twins).collect();
        let code = Code::new(code.field().clone(), 450, 190, &edges).unwrap();
        assert!(triangle(&code).1 > LANES);
        check(&code, &message_cols(&code), &mut rng);
    }
}

#[test]
fn regular_graphs() {
    let mut rng = Rng::new(&[3]);
    for (q, dv, dc) in [(8, 3, 27), (4, 3, 6), (2, 4, 8), (256, 2, 4)] {
        let (field, checks) = (Field::new(q, None).unwrap(), vec![dc; (432 * dv / dc) as usize]);
        let code = build(field, &[dv; 432], &checks, Growth::Random, 1).unwrap();
        check(&code, &message_cols(&code), &mut rng);
    }
}

#[test]
fn a_lift_follows_its_base_if_that_has_full_rank() {
    let (mut rng, mut outcomes) = (Rng::new(&[5]), [0; 2]);
    for i in 0..40 {
        let (s, n, m) = (1 + i % 4, 2 + rng.below(6), 1 + rng.below(4));
        let base = ragged(1 << s, n, m, 4, &mut rng);
        let shifts: Vec<u8> = base.edges().iter().map(|_| rng.below(LANES) as u8).collect();
        let blocks = message_cols(&base);
        let code = LaneGraph::new(base, &shifts).expand().unwrap();
        let (encoder, is_whole) = (code.encoder().unwrap(), blocks.len() + m == n);
        assert_eq!(encoder.base().is_some(), is_whole);
        outcomes[usize::from(is_whole)] += 1;
        if !is_whole {
            check(&code, &message_cols(&code), &mut rng);
            continue;
        }
        let cols: Vec<u32> = blocks.iter().flat_map(|block| 64 * block..64 * block + 64).collect();
        let (word, mut planes) = (check(&code, &cols, &mut rng), Planes::zeros(s, code.n()));
        cols.iter().for_each(|&col| planes.set(col as usize, word[col as usize]));
        code.lift().unwrap().encode(encoder, &mut planes);
        assert_eq!(planes.to_symbols(), word);
    }
    assert!(outcomes[0] > 0 && outcomes[1] > 0);
}

#[test]
fn a_gap_past_the_limit_is_refused() {
    let edges: Vec<Edge> = (0..20_002).map(|row| Edge { row, col: 0, label: 1 }).collect();
    let code = Code::new(Field::new(2, None).unwrap(), 2, edges.len(), &edges).unwrap();
    let error = code.encoder().err().unwrap().to_string();
    assert!(error.contains("20001 by 20001 system and the limit is 20000"), "{error}");
}
