//! Exact derivatives, by the chain rule in forward mode. They are further nodes of the graph, and share its values.

use std::cell::RefCell;

use crate::graph::{Graph, Id, Node, Operation};
use crate::term::Term;

/// The derivative of each of the `results` in one `variable`. A jump counts for nothing.
pub(crate) fn derivatives(graph: &RefCell<Graph>, results: &[Id], variable: usize) -> Vec<Id> {
    let zero = Term::of(graph, Node::Constant(0));
    let count = results.iter().max().map_or(0, |last| last + 1);
    let mut slopes: Vec<Term<'_>> = Vec::with_capacity(count);
    for id in 0..count {
        let node = graph.borrow().nodes[id];
        slopes.push(match node {
            Node::Variable(own) if own == variable => zero.constant(1.0),
            Node::Result(operation, operands) if operands.iter().any(|&each| slopes[each].id != zero.id) => {
                let values = operands.map(|each| zero.sibling(each));
                rule(operation, zero.sibling(id), values, operands.map(|each| slopes[each]))
            }
            _ => zero,
        });
    }
    results.iter().map(|&result| slopes[result].id).collect()
}

fn rule<'a>(
    operation: Operation,
    result: Term<'a>,
    [a, b, _]: [Term<'a>; 3],
    [da, db, dc]: [Term<'a>; 3],
) -> Term<'a> {
    let chain = |outer: Term<'a>, inner: Term<'a>| outer.binary(Operation::Chain, inner);
    let slope = match operation {
        Operation::Add => return da + db,
        Operation::Subtract => return da - db,
        Operation::Multiply | Operation::Chain => return chain(da, b) + chain(db, a),
        // The slope of a sigmoid is zero where its exponential overflows.
        Operation::Divide => return chain(1.0 / b, da) - chain(db / b, result),
        Operation::Power => return chain(b * a.pow(b - 1.0), da) + chain(chain(a.ln(), result), db),
        Operation::Atan2 => return (b * da - a * db) / (a * a + b * b),
        Operation::Select => return a.select(db, dc),
        Operation::Less | Operation::Floor => return a.constant(0.0),
        Operation::Sqrt => 0.5 / result,
        Operation::Exp => result,
        Operation::Log => 1.0 / a,
        Operation::Sin => a.cos(),
        Operation::Cos => -a.sin(),
        Operation::Tan => 1.0 + result * result,
        Operation::Asin => 1.0 / (1.0 - a * a).sqrt(),
        Operation::Acos => -1.0 / (1.0 - a * a).sqrt(),
        Operation::Atan => 1.0 / (1.0 + a * a),
        Operation::Sinh => a.cosh(),
        Operation::Cosh => a.sinh(),
        Operation::Tanh => 1.0 - result * result,
        Operation::Own(index, _) => a.binary(Operation::Own(index, 1), a),
    };
    chain(slope, da)
}
