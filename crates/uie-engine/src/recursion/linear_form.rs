//! The recursion as plain matrices.

use std::sync::Arc;

use uie_linalg::kernels::padded;
use uie_linalg::{Matrix, hstack, vstack};
use uie_model::{EstimateError, LinearForm, Readout};

use super::Gains;
use super::backward::{BackwardFactors, Link};
use super::plant::Layout;

/// The memory is `[z; u]`. A note is the filtered `[x; d]`, then the link offset where there are links.
pub(super) fn linear_form(
    mut gains: Gains,
    rows: usize,
    lag: Option<usize>,
) -> Result<Option<LinearForm>, EstimateError> {
    let Layout { sizes, size, link_row, .. } = gains.plant.layout;
    let complete = vec![0.0; sizes.outputs];
    let (mut forward, mut backward, mut links) = (Vec::new(), Vec::new(), Vec::<Arc<Link>>::new());
    gains.reset();
    for _ in 0..rows {
        if gains.advance(&complete)? {
            if !gains.factors.released.is_empty() || gains.compose_map() > super::LARGEST_LINEAR_GAIN {
                return Ok(None);
            }
            forward.push(Arc::new(forward_matrix(&gains)));
            if link_row.is_some() {
                let mut link = Link::reserve(size);
                link.take(&gains);
                backward.push(Arc::new(backward_matrix(&link, size, sizes.estimated())));
                links.push(Arc::new(link));
            }
        } else {
            forward.extend(forward.last().cloned());
            backward.extend(backward.last().cloned());
            links.extend(links.last().cloned());
        }
    }
    let readout = match link_row {
        None => Readout::Delayed(vec![0; sizes.estimated()]),
        Some(_) if gains.plant.has_hidden_modes() || stays_hidden(&gains, &links) => return Ok(None),
        Some(_) => Readout::Backward { backward, lag },
    };
    Ok(Some(LinearForm::new(vec![0.0; size + sizes.inputs], forward, readout)))
}

pub(super) fn forward_matrix(gains: &Gains) -> Matrix {
    let Layout { sizes, size, link_row, output_row, .. } = gains.plant.layout;
    let (m, p) = (sizes.inputs, sizes.outputs);
    let part = |rows: std::ops::Range<usize>| {
        let map = gains.map.all().view(rows);
        let (constant, before, inputs) = (map.subcols(0, 1), map.subcols(1, m), map.subcols(1 + m, m));
        hstack(&[map.subcols(1 + 2 * m + p, size), before, map.subcols(1 + 2 * m, p), inputs, constant])
    };
    let remembered = Matrix::from_fn(m, size + 2 * m + p + 1, |i, j| f64::from(j == size + m + p + i));
    let offset = padded(size)..padded(size) + if link_row.is_some() { size } else { 0 };
    let parts = [
        part(0..size),
        remembered,
        part(output_row..output_row + p),
        part(0..sizes.estimated()),
        part(offset),
    ];
    let whole = vstack(&parts.each_ref().map(Matrix::as_ref));
    Matrix::from_fn(
        whole.nrows(),
        whole.ncols(),
        |i, j| if whole[(i, j)].is_nan() { 0.0 } else { whole[(i, j)] },
    )
}

/// `[s_{k−1}; z_k]` from `[s_k; filtered; offset]`.
pub(super) fn backward_matrix(link: &Link, size: usize, width: usize) -> Matrix {
    let mut matrix = Matrix::zeros(size + width, 2 * size + width);
    matrix.get_mut(..size, ..link.sources()).copy_from(link.transition().view(0..size));
    matrix.get_mut(size.., ..link.sources()).copy_from(link.readout().view(0..width));
    (0..width).for_each(|i| matrix[(size + i, size + i)] = 1.0);
    (0..size).for_each(|i| matrix[(i, size + width + i)] = 1.0);
    matrix
}

/// Whether some direction of δ is never fixed. Fixed matrices cannot project it out on the way back, and it
/// may grow there until it swamps the rest.
fn stays_hidden(gains: &Gains, links: &[Arc<Link>]) -> bool {
    let mut factors = BackwardFactors::new(gains);
    let mut hidden_for = 0;
    links.last().iter().for_each(|last| factors.restart(last));
    (1..links.len()).rev().any(|k| {
        factors.step(&links[k], links.get(k + 1).is_some_and(|later| Arc::ptr_eq(later, &links[k])));
        hidden_for = if factors.projections().rows.is_empty() { 0 } else { hidden_for + 1 };
        hidden_for > gains.plant.layout.size
    })
}
