//! The fused kernels against the covariance form of the same steps.

use super::*;
use crate::kernels::tests::{ARCH, Random, assert_close, at_sizes};
use crate::{Matrix, View, column, hstack, solve, vstack};

const SIZES: [usize; 8] = [1, 2, 3, 4, 5, 6, 7, 8];

/// Whether the kernels must take what fits them.
fn has_wide_vectors() -> bool {
    cfg!(target_arch = "x86_64") && !matches!(ARCH.get().unwrap_or_default(), pulp::Arch::Scalar)
}

fn lower_triangle(order: usize, random: Random<'_>) -> Matrix {
    let entries = random(order, order);
    Matrix::from_fn(order, order, |i, j| if i == j { 1.0 } else { f64::from(i > j) * entries[(i, j)] })
}

fn gram(factor: View<'_>) -> Matrix {
    factor * factor.transpose()
}

/// Each of `parts` in a line of its own.
fn lines(parts: &[&Matrix]) -> Panel {
    let mut panel = Panel::zeros(8 * parts.len(), parts[0].ncols());
    for (k, part) in parts.iter().enumerate() {
        crate::kernels::load(panel.all_mut(), 8 * k, part.as_ref());
    }
    panel
}

#[test]
fn propagating_gives_a_triangular_factor_of_the_sum() {
    at_sizes(&SIZES, &SIZES, |size, rank, random| {
        let (matrix, factor) =
            (lower_triangle(size, random), lower_triangle(size, random).transpose().to_owned());
        let is_echelon = rank % 2 == 0;
        let noise = if is_echelon { lower_triangle(size, random) } else { random(size, size) };
        let noise = noise.subcols(0, (rank - 1).min(size)).to_owned();
        let mut out = Panel::zeros(size, size);
        let [a, f, q] = [&matrix, &factor, &noise].map(|part| lines(&[part]));
        let propagate = if is_echelon { try_propagate_echelon } else { try_propagate };
        assert_eq!(propagate(out.all_mut(), a.all(), f.all(), q.all()), has_wide_vectors());
        if has_wide_vectors() {
            let found = out.all().view(0..size);
            assert_close(gram(found).as_ref(), gram((&matrix * &factor).as_ref()) + gram(noise.as_ref()));
            assert!((0..size).all(|j| found[(j, j)] > 0.0 && found.col(j).subrows(0, j).norm_max() == 0.0));
        }
    });
}

#[test]
fn a_linked_step_keeps_the_joint_covariance() {
    at_sizes(&SIZES, &SIZES, |size, width, random| {
        let (matrix, factor, noise) = (random(size, size), random(size, width), lower_triangle(size, random));
        let mut out = Panel::zeros(16, size + width);
        let [a, f, q] = [&matrix, &factor, &noise].map(|part| lines(&[part]));
        assert_eq!(try_propagate_linked(out.all_mut(), a.all(), f.all(), q.all()), has_wide_vectors());
        if has_wide_vectors() {
            let state = hstack(&[(&matrix * &factor).as_ref(), noise.as_ref()]);
            let given = lines(&[&state, &Matrix::identity(width, width + size)]);
            assert_close(gram(out.all().view(0..16)).as_ref(), gram(given.all().view(0..16)));
            assert_eq!(out.block(size..size + width).view(0..size).norm_max(), 0.0);
        }
    });
}

#[test]
fn conditioning_and_correcting_are_kalmans_update() {
    at_sizes(&SIZES, &SIZES, |size, p, random| {
        let (factor, link, sensor) = (random(size, size), random(size, size), lower_triangle(p, random));
        let (transition, observation) = (random(size, 1 + size), random(p, 2 + size));
        let (z, u, y, c) = (random(size, 1), random(2, 1), random(p, 1), observation.subcols(2, size));
        for top in [vec![&factor], vec![&factor, &link]] {
            let (first, none) = (8 * top.len(), Matrix::zeros(0, p));
            let mut panel = lines(&[&top[..], &[&Matrix::zeros(p, size)]].concat());
            let noise = lines(&[&vec![&none; top.len()][..], &[&sensor]].concat());
            let (before, mut gains, mut norms) = (lines(&top), OutputGains::new(first + 8, p), [0.0; 8]);
            gains.rows.extend(first..first + p);
            gains.whitening.resize(p, 0.0);
            let (a, h) = (lines(&[&transition]), lines(&[&observation]));
            let done = try_condition(panel.all_mut(), h.block(2..2 + size), &noise, &mut gains, &mut norms);
            assert_eq!(done, has_wide_vectors());
            if !done {
                continue;
            }
            let (before, seen) = (before.all().view(0..first), c * &factor);
            let variance = gram(seen.as_ref()) + gram(sensor.as_ref());
            let gain = solve(variance.as_ref(), (&seen * before.transpose()).as_ref())
                .unwrap()
                .transpose()
                .to_owned();
            let covariance = gram(before) - &gain * &variance * gain.transpose();
            assert_close(column(&norms), Matrix::from_fn(8, 1, |i, _| covariance[(i, i)].sqrt()));
            assert_close(gram(panel.all().view(0..first)).as_ref(), covariance);

            let mut mean = vec![0.0; first + 8];
            mean[..size].copy_from_slice(z.col_as_slice(0));
            assert!(try_correct(&mut mean, &a, &[1.0], &h, u.col_as_slice(0), y.col_as_slice(0), &gains));
            let predicted = &transition * vstack(&[column(&[1.0]), z.as_ref()]);
            let residual = &y - &observation * vstack(&[u.as_ref(), predicted.as_ref()]);
            assert_close(
                column(&mean[..first]),
                Matrix::identity(first, size) * predicted + &gain * &residual,
            );
            let root = variance.llt(faer::Side::Lower).unwrap();
            assert_close((root.L() * column(&mean[first..first + p])).as_ref(), residual);
            assert!(mean[first + p..].iter().all(|innovation| innovation.is_nan()));
        }
    });
}

#[test]
fn the_diffuse_update_takes_only_the_order_of_complete_pivoting() {
    at_sizes(&SIZES[3..], &[1, 2, 3, 4], |p, width, random| {
        let (unknown, observation) = (random(5, width), lines(&[&random(p, 5)]));
        let weights: Vec<f64> = (0..p).map(|i| 2.0_f64.powi(i as i32 % 3)).collect();
        let (given, mut gains) = (lines(&[&unknown, &Matrix::zeros(p, width)]), OutputGains::new(16, p));
        let (mut panel, mut expected) = (given.clone(), Panel::zeros(16, p));
        gains.rows.extend(8..8 + p);
        crate::kernels::extend_with_product(panel.all_mut(), 8, observation.all());
        crate::kernels::eliminate_by_size(
            panel.all_mut(),
            &mut gains.rows,
            (8, &weights),
            1e-9,
            expected.all_mut(),
        );
        assert_eq!(
            try_diffuse_update(given.all(), observation.all(), &weights, 1e-9, &mut gains),
            has_wide_vectors()
        );
        if has_wide_vectors() {
            assert_close(gains.columns.all().view(0..16), expected.all().view(0..16).to_owned());
        }
        assert!(!try_diffuse_update(given.all(), observation.all(), &weights, 1e3, &mut gains));
        gains.rows.swap(0, 1);
        assert!(!try_diffuse_update(given.all(), observation.all(), &weights, 1e-9, &mut gains));
    });
}

#[test]
fn what_needs_a_pivot_or_overflows_is_declined_untouched() {
    at_sizes(&[2, 8], &[1], |size, _, random| {
        let identity = lines(&[&Matrix::identity(size, size)]);
        for huge in [1e7, 1e200, f64::NAN] {
            let mut factor = lower_triangle(size, random);
            factor.col_as_slice_mut(0).fill(huge);
            let (f, mut out) = (lines(&[&factor]), Panel::zeros(16, 2 * size));
            assert!(!try_propagate(out.block_mut(0..size), identity.all(), f.all(), identity.all()));
            assert!(!try_propagate_linked(out.all_mut(), identity.all(), f.all(), identity.all()));

            let mut panel = lines(&[&factor, &Matrix::zeros(1, size)]);
            let (sensor, mut gains) =
                (lines(&[&Matrix::zeros(0, 1), &Matrix::ones(1, 1)]), OutputGains::new(16, 1));
            (gains.rows, gains.whitening) = (vec![8], vec![0.0]);
            assert!(!try_condition(panel.all_mut(), identity.all(), &sensor, &mut gains, &mut [0.0; 8]));
            assert_close(panel.block(1..size).view(0..size), factor.subcols(1, size - 1).to_owned());
        }
        let (mut mean, growth) = ([1e300; 16], lines(&[&(Matrix::identity(size, size) * 1e10)]));
        assert!(!try_correct(&mut mean, &growth, &[], &identity, &[], &[], &OutputGains::new(16, 0)));
        assert_eq!(mean, [1e300; 16]);
    });
}
