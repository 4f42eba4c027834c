//! Every kernel against faer, on every instruction set that this machine has.

use std::cell::Cell;

use pulp::Arch;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::*;
use crate::{Matrix, View, column, hstack, vstack};

// The instruction set to use in place of the widest.
thread_local!(pub(super) static ARCH: Cell<Option<Arch>> = const { Cell::new(None) });

pub(super) type Random<'a> = &'a mut dyn FnMut(usize, usize) -> Matrix;

fn everywhere(check: impl Fn(usize, usize, Random<'_>)) {
    at_sizes(&[1, 3, 8, 13, 31, 45, 70], &[0, 1, 2, 7, 20], check);
}

/// Checks each pair of sizes on each instruction set.
pub(super) fn at_sizes(heights: &[usize], widths: &[usize], check: impl Fn(usize, usize, Random<'_>)) {
    let mut rng = ChaCha8Rng::seed_from_u64(3);
    for set in [Some(Arch::Scalar), Some(Arch::new()), None] {
        ARCH.set(set);
        for (rows, columns) in heights.iter().flat_map(|&r| widths.iter().map(move |&c| (r, c))) {
            check(rows, columns, &mut |r, c| Matrix::from_fn(r, c, |_, _| rng.random_range(-1.0..1.0)));
        }
    }
}

#[track_caller]
pub(super) fn assert_close(found: View<'_>, expected: Matrix) {
    assert!(found.is_all_finite() && (found - &expected).norm_max() < 1e-12, "{found:?} is not {expected:?}");
}

#[test]
fn products_match() {
    everywhere(|rows, columns, random| {
        let (a, b) = (random(rows, 5), random(5, columns));
        let mut out = Panel::from_view(random(rows + 9, columns).as_ref());
        multiply(
            out.block_mut(0..columns),
            Panel::from_view(a.as_ref()).all(),
            Panel::from_view(b.as_ref()).all(),
        );
        assert_close(
            out.all().view(0..rows + 9),
            vstack(&[(&a * &b).as_ref(), Matrix::zeros(9, columns).as_ref()]),
        );

        let mut stacked = Panel::zeros(8 + rows, columns);
        load(stacked.block_mut(0..columns), 0, b.as_ref());
        extend_with_product(stacked.block_mut(0..columns), 8, Panel::from_view(a.as_ref()).all());
        assert_close(stacked.all().view(8..8 + rows), &a * &b);

        let (wide, x) = (random(rows, columns), random(columns, 1));
        let (mut out, (head, tail)) = (vec![0.0; padded(rows)], x.col_as_slice(0).split_at(columns / 3));
        apply(&mut out, Panel::from_view(wide.as_ref()).all(), &[head, tail]);
        assert_close(column(&out[..rows]), &wide * &x);
    });
}

#[test]
fn accumulated_products_match() {
    everywhere(|rows, inner, random| {
        let (a, b, start) = (random(rows, inner), random(rows, inner), random(rows, rows));
        let [left, right, mut sum] = [&a, &b, &start].map(|matrix| Panel::from_view(matrix.as_ref()));
        assert_close(Panel::product(&left, b.transpose()).square(), &a * b.transpose());
        let mut lower = sum.clone();
        sum.add_product(-0.5, &left, b.transpose());
        let expected = &start - &a * b.transpose() * 0.5;
        assert_close(sum.square(), expected.clone());
        assert!((sum.squared_norm() / expected.squared_norm_l2() - 1.0).abs() < 1e-12);
        lower.add_lower_product(-0.5, &left, b.transpose());
        lower.mirror();
        assert_close(lower.square(), Matrix::from_fn(rows, rows, |i, j| expected[(i.max(j), i.min(j))]));
        let (mut half, mut product) = (Panel::zeros(0, 0), Panel::zeros(rows, rows));
        half.set_half(&lower);
        assert_close(lower.square(), half.square() + half.square().transpose());
        product.set_trapezoidal_product(&sum, half.square(), 0);
        assert_close(product.square(), &expected * half.square());
        product.set_triangular_product(&half, sum.square());
        assert_close(product.square(), half.square() * &expected);
        product.set_combination(&[sum.clone(), half.clone()], &[2.0, -1.0, 9.0]);
        assert_close(product.square(), &expected * 2.0 - half.square());
        product.set_lower_combination(&[sum.clone(), half.clone()], &[1.0, 0.0]);
        product.mirror();
        assert_close(product.square(), lower.square().to_owned());
        let mut inner_products = vec![0.0; inner];
        apply_transposed(&mut inner_products, left.all(), sum.column(0));
        assert_close(column(&inner_products), a.transpose() * expected.subcols(0, 1));
        let mut diagonal = vec![1.0; padded(rows)];
        add_row_products(&mut diagonal, &left, &[2.0], &right);
        assert_close(
            column(&diagonal[..rows]),
            Matrix::from_fn(rows, 1, |i, _| 1.0 + 2.0 * (a.row(i) * b.row(i).transpose())),
        );
    });
}

#[test]
fn congruences_match() {
    everywhere(|size, _, random| {
        let (full, factor) = (random(size, size), random(size, size));
        let symmetric = &factor * factor.transpose();
        let (turn, upper) = crate::hessenberg(full.as_ref());
        assert_close(full.as_ref(), &turn * &upper * turn.transpose());
        for (a, is_hessenberg) in [(full.as_ref(), false), (upper.transpose(), true)] {
            let [mut sum, mut scratch, mut back] = [(); 3].map(|()| Panel::from_view(symmetric.as_ref()));
            sum.add_congruence(&Panel::from_view(a), is_hessenberg, &back, &mut scratch);
            assert_close(sum.square(), &symmetric + a * &symmetric * a.transpose());
            back.transform_back(&Panel::from_view(a.transpose()), is_hessenberg, &mut scratch);
            assert_close(back.square(), a.transpose() * &symmetric * a);
        }
    });
}

#[test]
fn column_operations_match() {
    everywhere(|rows, columns, random| {
        let (a, pivot, patch) = (random(rows, columns), random(rows, 1), random(rows / 2, columns));
        let (mut panel, pivots) = (Panel::from_view(a.as_ref()), Panel::from_view(pivot.as_ref()));
        let mut norms = vec![0.0; padded(rows)];
        row_norms(&mut norms, panel.all());
        assert_close(column(&norms[..rows]), Matrix::from_fn(rows, 1, |i, _| a.row(i).norm_l2()));
        let largest = (0..rows).map(|i| norms[i] * pivot[(i, 0)]).fold(0.0, f64::max);
        assert_eq!(largest_product(&norms, pivots.column(0)), largest);
        eliminate(panel.block_mut(0..columns), rows - 1, pivots.column(0));
        let mut expected = &a - &pivot * a.subrows(rows - 1, 1);
        for first in [0, rows / 3] {
            load(panel.block_mut(0..columns), first, patch.as_ref());
            expected.subrows_mut(first, rows / 2).copy_from(&patch);
            assert_close(panel.all().view(0..rows), expected.clone());
        }
    });
}

#[test]
fn eliminating_by_size_finds_the_weighted_rank() {
    everywhere(|rows, columns, random| {
        // The outputs have a tiny unit, and rank 3 at most. The first line records what is done to the columns.
        let (inner, width) = (columns.min(3), columns.min(8));
        let outputs = random(rows, inner) * random(inner, width) * 1e-20;
        let mut panel =
            Panel::from_view(vstack(&[Matrix::identity(8, width).as_ref(), outputs.as_ref()]).as_ref());
        let (mut pivots, mut order): (_, Vec<usize>) =
            (Panel::zeros(8 + rows, rows), (8..8 + rows).collect());
        let weights = vec![1e20; rows];
        let rank = eliminate_by_size(panel.all_mut(), &mut order, (8, &weights), 1e-9, pivots.all_mut());
        assert_eq!(rank, inner.min(rows));
        assert!(order[rank..].is_sorted());
        let (null, taken) = (panel.block(0..width - rank).view(0..width), pivots.block(0..rank));
        assert_eq!(crate::rank(null).unwrap().rank(), width - rank);
        assert_close((&outputs * null * 1e20).as_ref(), Matrix::zeros(rows, width - rank));
        assert_close(taken.view(8..8 + rows), &outputs * taken.view(0..width));
        assert!(taken.view(8..8 + rows).norm_max() <= 1.0);
        for (k, j) in (0..rank).flat_map(|k| (k..rank).map(move |j| (k, j))) {
            assert_eq!(pivots[(order[k], j)], f64::from(j == k));
        }
    });
}

#[test]
fn triangularizing_keeps_the_covariance_and_finds_the_rank() {
    everywhere(|rows, columns, random| {
        let leads: Vec<usize> = (0..rows).step_by(3).collect();
        let mut echelon = random(rows, leads.len());
        leads.iter().enumerate().for_each(|(j, &lead)| echelon.col_as_slice_mut(j)[..lead].fill(0.0));
        let mut a = hstack(&[echelon.as_ref(), random(rows, columns).as_ref()]);
        if rows > 1 {
            let double = a.row(0) * 2.0;
            a.row_mut(1).copy_from(double);
        }
        for top_down in [true, false] {
            let (mut panel, mut pivots) = (Panel::from_view(a.as_ref()), Vec::new());
            let order: Vec<usize> = (0..rows).collect();
            let used =
                triangularize(panel.block_mut(0..a.ncols()), &leads, &order, rows, top_down, &mut pivots);
            let factor = panel.block(0..used).view(0..rows);
            assert_close((factor * factor.transpose()).as_ref(), &a * a.transpose());
            assert_eq!(used, crate::rank(a.as_ref()).unwrap().rank());
            for Pivot { row, column } in pivots {
                assert!(factor[(row, column)] > 0.0 && factor.col(column).subrows(0, row).norm_max() == 0.0);
            }
        }
    });
}

#[test]
fn a_recurrence_matches_step_by_step() {
    everywhere(|size, steps, random| {
        let (map, inputs, fed_back) = (random(size, size / 2 + 5) * 0.2, random(2, steps), size / 2);
        let flat: Vec<f64> = inputs.col_iter().flat_map(|input| [input[0], input[1]]).collect();
        let (mut state, mut kept) = (Panel::zeros(size, 2), vec![7.0; steps * size + 8]);
        let sources = [Source::constant(&[1.0]), Source::rows(&flat, 2), Source::reversed(&flat, 2)];
        recur(
            &mut state,
            Panel::from_view(map.as_ref()).all(),
            steps,
            &sources,
            &mut [Sink::new(&mut kept, 0..size)],
        );
        let mut expected = Matrix::zeros(size, 1);
        for k in 0..steps {
            let [forward, backward] = [k, steps - 1 - k].map(|row| inputs.subcols(row, 1));
            expected = &map * vstack(&[column(&[1.0]), forward, backward, expected.subrows(0, fed_back)]);
            assert_close(column(&kept[k * size..][..size]), expected.clone());
        }
        assert_close(column(&state.column(0)[..size]), expected);
        assert_eq!(kept[steps * size..], [7.0; 8]);
    });
}

/// Its lower triangle, with NaN above.
fn lower(symmetric: &Matrix) -> Panel {
    let entry = |i: usize, j: usize| if i < j { f64::NAN } else { symmetric[(i, j)] };
    Panel::from_view(Matrix::from_fn(symmetric.nrows(), symmetric.ncols(), entry).as_ref())
}

#[test]
fn a_lower_triangle_gives_the_whole_product() {
    everywhere(|size, columns, random| {
        let (symmetric, b) = (crate::symmetric_part(random(size, size).as_ref()), random(size, columns));
        let mut product = Panel::from_view(random(size, 3).as_ref());
        product.set_symmetric_product(&mut lower(&symmetric), Panel::from_view(b.as_ref()).all());
        let padding = Matrix::zeros(padded(size) - size, columns);
        assert_close(product.view(padded(size)), vstack(&[(&symmetric * &b).as_ref(), padding.as_ref()]));
        let (mut square, first) = (lower(&symmetric), columns.min(size - 1));
        square.mirror_from(first);
        assert_close(square.block(first..size).view(0..size), symmetric.get(.., first..).to_owned());
    });
}

#[test]
fn paired_blocks_match_their_matrix() {
    everywhere(|size, _, random| {
        let all = random(size, size);
        let [square, base] = [(); 2].map(|()| crate::symmetric_part(random(size, size).as_ref()));
        let d = Matrix::from_fn(size, size, |i, j| f64::from(i / 2 == j / 2) * all[(i, j)]);
        let mut blocks = PairedBlocks::zeros(size);
        let (own, other) = blocks.entries_mut();
        (0..size).for_each(|i| own[i] = d[(i, i)]);
        (0..size / 2 * 2).for_each(|i| other[i] = d[(i, i ^ 1)]);
        let [mut forward, mut back] = [(); 2].map(|()| lower(&square));
        blocks.propagate(&mut forward, &Panel::from_view(base.as_ref()));
        forward.mirror();
        assert_close(forward.square(), &base + &d * &square * d.transpose());
        blocks.propagate_back(&mut back);
        back.mirror();
        assert_close(back.square(), d.transpose() * &square * &d);
        let given = Panel::from_view(all.as_ref());
        blocks.apply(given.all(), forward.all_mut());
        assert_close(forward.square(), &d * &all);
        blocks.apply_transposed(given.all(), back.all_mut());
        assert_close(back.square(), d.transpose() * &all);
    });
}

#[test]
fn a_panel_grows_into_the_room_that_it_reserved() {
    let (mut all, part) = (Panel::zeros(13, 0), Matrix::from_fn(13, 5, |i, j| (i + 20 * j) as f64));
    all.reserve(50_000);
    (0..10_000).for_each(|_| all.append(&Panel::from_view(part.as_ref())));
    assert_close(all.all().block(49_995..50_000).view(0..13), part);
}

#[test]
fn rotations_give_the_recursive_residuals() {
    at_sizes(&[1, 5, 13], &[1, 4], |unknowns, batch, random| {
        let count = 20 * batch;
        let all = random(unknowns + 1, count);
        let (mut triangle, mut results) =
            (Panel::zeros(unknowns + 1, unknowns), vec![Rotated::default(); count]);
        let mut left = Vec::new();
        for (first, results) in (0..count).step_by(batch).zip(results.chunks_mut(batch)) {
            let mut equations = Panel::from_view(all.subcols(first, batch));
            rotate_in(&mut triangle, &mut equations, results);
            left.extend((0..batch).map(|i| equations[(unknowns, i)]));
        }
        assert!(results.iter().enumerate().all(|(k, result)| result.is_used_up == (k < unknowns)));
        let (regressors, sides) = all.split_at_row(unknowns);
        let (earlier, last) = regressors.split_at_col(count - 1);
        let weights = crate::solve((earlier * earlier.transpose()).as_ref(), last).unwrap();
        let spread = (1.0 + last.transpose().row(0) * weights.col(0)).sqrt();
        let predicted = sides.row(0).subcols(0, count - 1) * (earlier.transpose() * &weights).col(0);
        assert!((results[count - 1].growth - spread).abs() < 1e-10);
        assert!((left[count - 1] * spread - (sides[(0, count - 1)] - predicted)).abs() < 1e-10);
        assert_close(
            (triangle.square() * triangle.square().transpose()).as_ref(),
            regressors * regressors.transpose(),
        );
    });
}
