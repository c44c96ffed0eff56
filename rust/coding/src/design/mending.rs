//! Mending the small sets on which frames fail, one label swap each.

use super::labelling::Labelling;
use crate::decode::{Decoder, decode};
use crate::montecarlo::Pattern;
use crate::{Code, Edge};
use std::collections::BTreeSet;

/// The cheapest swaps that are tried on one set.
const MOST_TRIES: usize = 100;

/// Every set mended so far, so that no later swap brings one back.
#[derive(Default)]
pub struct Mender {
    known: BTreeSet<Pattern>,
}

impl Mender {
    /// Makes the cheapest swap that resolves `stall` and keeps the known sets resolved, if there is one.
    pub fn mend(&mut self, labelling: &mut Labelling, stall: Pattern) {
        if is_resolved(labelling, &stall) {
            return;
        }
        let edges = labelling.graph.edges();
        let own: Vec<usize> =
            stall.iter().flat_map(|&(col, _)| labelling.edges_of(col)).copied().collect();
        let mut swaps = Vec::new();
        for row in own.iter().map(|&index| edges[index].row as usize).collect::<BTreeSet<_>>() {
            let (costs, span) = (labelling.pair_costs(row), labelling.span(row));
            let labels = &labelling.labels[span.clone()];
            for e in own.iter().filter(|index| span.contains(index)).map(|index| index - span.start)
            {
                let others =
                    (0..labels.len()).filter(|&f| labelling.can_swap(labels[e], labels[f]));
                swaps
                    .extend(others.map(|f| (labelling.swap_cost(&costs, labels, e, f), row, e, f)));
            }
        }
        swaps.sort_by(|a, b| a.0.total_cmp(&b.0));
        for &(_, row, e, f) in swaps.iter().take(MOST_TRIES) {
            let before = labelling.labels[labelling.span(row)].to_vec();
            let mut after = before.clone();
            after.swap(e, f);
            labelling.assign(row, &after);
            let moved = [e, f].map(|i| labelling.graph.row(row)[i].col);
            let mut touched =
                self.known.iter().filter(|set| set.iter().any(|(col, _)| moved.contains(col)));
            if is_resolved(labelling, &stall) && touched.all(|set| is_resolved(labelling, set)) {
                self.known.insert(stall);
                return;
            }
            labelling.assign(row, &before);
        }
    }
}

/// Decodes the set alone, as a small code of its own.
pub fn is_resolved(labelling: &Labelling, stall: &Pattern) -> bool {
    let (mut rows, mut edges) = (Vec::new(), Vec::new());
    for (col, &(symbol, _)) in (0..).zip(stall) {
        for &index in labelling.edges_of(symbol) {
            let check = labelling.graph.edges()[index].row;
            let row = rows.iter().position(|&known| known == check).unwrap_or(rows.len());
            rows.extend((row == rows.len()).then_some(check));
            edges.push(Edge { row: row as u32, col, label: labelling.labels[index] });
        }
    }
    let erased: Vec<u8> = stall.iter().map(|&(_, kind)| kind).collect();
    let code = Code::new(labelling.graph.field().clone(), stall.len(), rows.len(), &edges);
    code.is_ok_and(|code| decode(&code, &vec![0; stall.len()], &erased, Decoder::Set).ok())
}
