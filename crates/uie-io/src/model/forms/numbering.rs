//! One numbering of the degrees of freedom for all of a structure's matrices.

use std::collections::BTreeSet;

use uie_model::forms::{Location, SparseMatrix};

use super::abaqus::Label;
use super::market::check_order;
use super::matrices::Stored;
use crate::{IoError, Remarks};

/// What files that state no size imply together: a lumped M has no entry for a rotation.
#[derive(Default)]
pub(super) struct Numbering {
    order: usize,
    /// Rising. Empty unless the files name nodes.
    labels: Vec<Label>,
}

impl Numbering {
    pub(super) fn of(matrices: [&Stored; 2], remarks: &mut Remarks) -> Result<Self, IoError> {
        let mut labels = BTreeSet::new();
        let mut order = 0;
        for matrix in matrices {
            order = order.max(match matrix {
                Stored::Labelled(entries) => {
                    labels.extend(entries.iter().flat_map(|&(row, column, _)| [row, column]));
                    labels.len()
                }
                Stored::Numbered(entries) => entries.iter().map(|&(i, j, _)| i.max(j) + 1).max().unwrap_or(0),
                Stored::Sparse(matrix) => matrix.shape().0,
                Stored::Dense(matrix) | Stored::Complex(matrix, _) => matrix.nrows().max(matrix.ncols()),
            });
        }
        check_order(order)?;
        if !labels.is_empty() {
            remarks.note(format!(
                "the {} degrees of freedom are counted by node and then by direction; a place may give its \"node\" \
                 and \"direction\" instead",
                labels.len()
            ));
        }
        Ok(Self { order, labels: labels.into_iter().collect() })
    }

    /// The matrix of `key`, for which a vector is the diagonal.
    pub(super) fn square(&self, key: &str, stored: Stored) -> Result<SparseMatrix, IoError> {
        let misfit = || {
            IoError::format(format!(
                "in {key}: an entry is at a degree of freedom that M and K lack; export all from one model"
            ))
        };
        let matrix = match stored {
            Stored::Labelled(entries) => {
                let place = |label: Label| self.labels.binary_search(&label).map_err(|_| misfit());
                let entry = |(row, column, value)| Ok((place(row)?, place(column)?, value));
                let entries: Vec<_> = entries.into_iter().map(entry).collect::<Result<_, IoError>>()?;
                SparseMatrix::assemble((self.labels.len(), self.labels.len()), entries.into_iter())
            }
            Stored::Numbered(entries) => {
                SparseMatrix::new(self.order, self.order, &entries).map_err(|_| misfit())?
            }
            Stored::Sparse(matrix) => matrix,
            other => SparseMatrix::from_dense(other.into_real(key)?.as_ref()),
        };
        let (rows, columns) = matrix.shape();
        if rows.min(columns) != 1 {
            return Ok(matrix);
        }
        let diagonal = matrix.entries().map(|(i, j, value)| (i + j, i + j, value));
        Ok(SparseMatrix::assemble((rows * columns, rows * columns), diagonal))
    }

    /// One `direction` of a `node`, or of every node.
    pub(super) fn location(&self, node: Option<f64>, direction: f64) -> Result<Location, String> {
        if self.labels.is_empty() {
            return Err("\"node\" and \"direction\" need matrices that name their nodes, as Abaqus' do; give \"dof\" or \"weights\"".into());
        }
        let wanted = Label::new(node.unwrap_or(1.0), direction);
        let is_wanted = |label: &Label| {
            wanted.is_some_and(|wanted| {
                *label == wanted || (node.is_none() && label.direction == wanted.direction)
            })
        };
        let pairs: Vec<_> = (1..)
            .zip(&self.labels)
            .filter(|(_, label)| is_wanted(label))
            .map(|(dof, _)| (dof, 1.0))
            .collect();
        let place = node.map(|node| format!(" at node {node}")).unwrap_or_default();
        match pairs.is_empty() {
            true => {
                Err(format!("the matrices have no direction {direction}{place}; give one that they list"))
            }
            false => Ok(Location::Combination(pairs)),
        }
    }

    /// Whether the nodes are known to move in more than one direction.
    pub(super) fn has_several_directions(&self) -> bool {
        self.labels.iter().any(|label| label.direction != self.labels[0].direction)
    }
}
