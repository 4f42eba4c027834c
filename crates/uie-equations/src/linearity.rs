//! Whether equations are linear in the states and inputs, from their form alone.

use crate::graph::{Graph, Id, Node, Operation};

/// How equations depend on the states and the inputs.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum Linearity {
    /// They are matrices, whose entries may depend on the parameters and the time.
    Linear,
    /// They are such matrices, and a term of their own.
    Affine,
    /// Anything else.
    Nonlinear,
}

/// Of all the `results`, in the variables before `count`.
pub(crate) fn linearity(graph: &Graph, results: &[Id], count: usize) -> Linearity {
    use Linearity::{Affine, Linear, Nonlinear};
    let depends = graph.depending_on(|variable| variable < count);
    let mut kinds: Vec<Linearity> = Vec::with_capacity(graph.nodes.len());
    for (id, node) in graph.nodes.iter().enumerate() {
        kinds.push(match *node {
            Node::Constant(0) => Linear,
            _ if !depends[id] => Affine,
            Node::Result(Operation::Add | Operation::Subtract, [a, b, _]) => kinds[a].max(kinds[b]),
            Node::Result(Operation::Multiply | Operation::Divide, [a, b, _]) if !depends[b] => kinds[a],
            Node::Result(Operation::Multiply, [a, b, _]) if !depends[a] => kinds[b],
            Node::Result(Operation::Select, [a, b, c]) if !depends[a] => kinds[b].max(kinds[c]),
            Node::Result(..) => Nonlinear,
            _ => Linear,
        });
    }
    results.iter().map(|&id| kinds[id]).max().unwrap_or(Linear)
}
