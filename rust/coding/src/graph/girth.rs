//! The length of the shortest cycle.

use crate::Code;

/// The girth of the Tanner graph; `None` if it has no cycle.
pub fn girth(code: &Code) -> Option<usize> {
    let (n, nodes) = (code.n(), code.n() + code.m());
    let neighbours = |node: usize| {
        let edges = if node < n { code.col(node) } else { code.row(node - n) };
        edges
            .iter()
            .map(move |edge| if node < n { n + edge.row as usize } else { edge.col as usize })
    };
    // A node that has been searched from is on no shorter cycle, and a leaf is on none: both go.
    let mut degrees: Vec<usize> = (0..nodes).map(|node| neighbours(node).count()).collect();
    let mut doomed: Vec<usize> = (0..nodes).filter(|&node| degrees[node] < 2).collect();
    let mut gone = vec![false; nodes];
    let mut seen = vec![(usize::MAX, 0); nodes];
    let mut shortest = usize::MAX;
    for root in n..nodes {
        while let Some(node) = doomed.pop() {
            if !std::mem::replace(&mut gone[node], true) {
                neighbours(node).for_each(|other| degrees[other] -= 1);
                doomed.extend(neighbours(node).filter(|&other| degrees[other] < 2));
            }
        }
        if gone[root] {
            continue;
        }
        seen[root] = (root, 0);
        let mut queue = std::collections::VecDeque::from([root]);
        while let Some(node) = queue.pop_front().filter(|&node| 2 * seen[node].1 + 2 < shortest) {
            let depth = seen[node].1 + 1;
            for other in neighbours(node).filter(|&other| !gone[other]) {
                if seen[other].0 != root {
                    seen[other] = (root, depth);
                    queue.push_back(other);
                } else if seen[other].1 == depth {
                    shortest = shortest.min(2 * depth);
                }
            }
        }
        doomed.push(root);
    }
    (shortest != usize::MAX).then_some(shortest)
}
