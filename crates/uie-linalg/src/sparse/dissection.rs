//! Nested dissection by level structures (George and Liu, "An automatic nested dissection algorithm for irregular finite
//! element problems"). On a solid mesh its factor is often a fraction of that by minimum degree.

use faer::sparse::SymbolicSparseColMatRef;

/// A part of this many vertices is not cut further.
const LEAF: usize = 32;
/// A separator leaves at least this share of the vertices on each side.
const BALANCE: f64 = 0.3;
/// Marks a vertex that is numbered, or that the present search has reached.
const TAKEN: usize = usize::MAX;

struct Graph {
    neighbours: Vec<Vec<u32>>,
    /// Which part each vertex is in.
    parts: Vec<usize>,
    next_part: usize,
}

/// The order in which to eliminate the rows of a symmetric matrix with this `lower` pattern.
pub(super) fn nested_dissection(lower: SymbolicSparseColMatRef<'_, usize>) -> Vec<usize> {
    let n = lower.ncols();
    let mut graph = Graph { neighbours: vec![Vec::new(); n], parts: vec![0; n], next_part: 1 };
    for (i, j) in (0..n).flat_map(|j| lower.row_idx_of_col(j).map(move |i| (i, j))).filter(|(i, j)| i != j) {
        graph.neighbours[i].push(j as u32);
        graph.neighbours[j].push(i as u32);
    }
    // Separators come first here, and so last in the end.
    let mut order = Vec::with_capacity(n);
    let mut pending = vec![Vec::from_iter(0..n)];
    while let Some(vertices) = pending.pop() {
        let part = graph.parts[vertices[0]];
        for &start in &vertices {
            if graph.parts[start] != part {
                continue;
            }
            // The far end of a search is near the rim, and a search from there has narrow levels.
            let rim = graph.levels(start).pop().map_or(start, |last| last[0]);
            let levels = graph.levels(rim);
            let (taken, sides) = match separator(&levels) {
                Some(cut) => (levels[cut].clone(), vec![levels[..cut].concat(), levels[cut + 1..].concat()]),
                None => (levels.concat(), Vec::new()),
            };
            taken.iter().for_each(|&vertex| graph.parts[vertex] = TAKEN);
            order.extend(taken);
            pending.extend(sides);
        }
    }
    order.reverse();
    order
}

/// The smallest level that cuts the others about evenly, unless they are few.
fn separator(levels: &[Vec<usize>]) -> Option<usize> {
    let total: usize = levels.iter().map(Vec::len).sum();
    let mut before = 0;
    let mut best: Option<(f64, usize)> = None;
    for (cut, level) in levels.iter().enumerate().filter(|_| total > LEAF) {
        let after = total - before - level.len();
        let cost = level.len() as f64 / (before * after) as f64;
        let is_even = (before.min(after) + level.len()) as f64 >= BALANCE * total as f64;
        if is_even && cost.is_finite() && best.is_none_or(|(least, _)| cost < least) {
            best = Some((cost, cut));
        }
        before += level.len();
    }
    best.map(|(_, cut)| cut)
}

impl Graph {
    /// The vertices that are connected to `root` within its part, by their distance. They become a part of their own.
    fn levels(&mut self, root: usize) -> Vec<Vec<usize>> {
        let (old, new) = (self.parts[root], self.next_part);
        self.next_part += 1;
        self.parts[root] = new;
        let mut levels = Vec::new();
        let mut level = vec![root];
        while !level.is_empty() {
            let mut next = Vec::new();
            for other in
                level.iter().flat_map(|&vertex| &self.neighbours[vertex]).map(|&other| other as usize)
            {
                if self.parts[other] == old {
                    self.parts[other] = new;
                    next.push(other);
                }
            }
            levels.push(std::mem::replace(&mut level, next));
        }
        levels
    }
}

#[cfg(test)]
mod tests {
    use crate::{Matrix, Pencil, SparseMatrix};

    #[test]
    fn two_solid_meshes_are_factored_exactly() {
        // Each vertex is joined to the 26 around it, and the second mesh lies past a gap.
        let side = 14;
        let place = |k: usize| [k % side, k / side % side, k / side / side + 2 * (k / side.pow(3))];
        let n = 2 * side.pow(3);
        let is_near = |i: usize, j: usize| place(i).iter().zip(place(j)).all(|(a, b)| a.abs_diff(b) <= 1);
        let pairs = (0..n).flat_map(|i| (i.saturating_sub(300)..n.min(i + 300)).map(move |j| (i, j)));
        let entries =
            pairs.filter(|&(i, j)| is_near(i, j)).map(|(i, j)| (i, j, if i == j { 27.0 } else { -1.0 }));
        let a = SparseMatrix::new(n, n, &entries.collect::<Vec<_>>()).unwrap();
        let pencil = Pencil::new(&a, &a).unwrap();
        let mut order = super::nested_dissection(pencil.pattern.as_ref());
        order.sort_unstable();
        assert!(order.into_iter().eq(0..n));
        let factor = pencil.cholesky(|entry| entry.a).unwrap();
        let x = Matrix::from_fn(n, 1, |i, _| (i as f64).sin());
        let again = factor.solve_upper(factor.solve_lower(a.times(x.as_ref()).as_ref()).as_ref());
        assert!((again - x).norm_max() < 1e-12);
    }
}
