//! A part of the graph as a list of instructions, each of which works on `L` rows at once.
//!
//! Reading an instruction costs about as much as carrying it out, so over eight rows that cost all but vanishes.
//! Nothing is fused or reordered, so a row gets the same bits in any lane and on any instruction set.

use std::cell::RefCell;
use std::fmt;
use std::ops::{Index, IndexMut, Range};

use crate::derivative::derivatives;
use crate::graph::{Graph, Id, Node, Operation, OwnFunction};
use crate::parse::check_size;
use crate::term::Term;
use crate::{EquationError, Fault};

#[derive(Debug, Clone, Copy)]
pub(crate) struct Instruction {
    operation: Operation,
    target: usize,
    operands: [usize; 3],
}

/// An entry of the Jacobian that is not always zero.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Entry {
    pub(crate) result: usize,
    pub(crate) variable: usize,
    pub(crate) register: usize,
}

/// The variables are its first registers, with the parameters last.
#[derive(Clone)]
pub(crate) struct Program {
    size: usize,
    pub(crate) parameters: Range<usize>,
    pub(crate) constants: Vec<(usize, f64)>,
    /// What depends on the parameters alone.
    setup: Vec<Instruction>,
    pub(crate) values: Vec<Instruction>,
    /// What the Jacobian needs besides.
    pub(crate) slopes: Vec<Instruction>,
    pub(crate) results: Vec<usize>,
    pub(crate) jacobian: Vec<Entry>,
    /// A number that changes whenever a switch does.
    pub(crate) mode: usize,
    functions: Vec<OwnFunction>,
}

impl fmt::Debug for Program {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Program").field("instructions", &self.values.len()).finish_non_exhaustive()
    }
}

/// The sum of the switches of the `results`, each with a weight that no sum of the others has.
fn mode(graph: &RefCell<Graph>, results: &[Id]) -> Id {
    let is_needed = graph.borrow().needed_by(results.iter().copied());
    let is_switch =
        |id: Id| matches!(graph.borrow().nodes[id], Node::Result(operation, _) if operation.is_switch());
    let zero = Term::of(graph, Node::Constant(0));
    let switches = (0..is_needed.len()).filter(|&id| is_needed[id] && is_switch(id));
    switches.fold(zero, |sum, id| sum + zero.sibling(id) * (id as f64).sin()).id
}

impl Program {
    /// The `results`, with their Jacobian in the first `differentiated` variables.
    pub(crate) fn compile(
        graph: &RefCell<Graph>,
        results: &[Id],
        differentiated: usize,
        parameters: Range<usize>,
    ) -> Result<Self, EquationError> {
        let mode = mode(graph, results);
        let mut entries = Vec::new();
        for variable in 0..differentiated {
            let column = derivatives(graph, results, variable).into_iter().enumerate();
            let graph = graph.borrow();
            entries.extend(
                column.filter(|&(_, id)| graph.value(id) != Some(0.0)).map(|entry| (variable, entry)),
            );
            check_size(&graph)?;
        }

        let graph = graph.borrow();
        let for_values = graph.needed_by(results.iter().copied().chain([mode]));
        let for_slopes = graph.needed_by(entries.iter().map(|&(_, (_, id))| id));
        let varies = graph.depending_on(|variable| variable < parameters.start);
        let mut program = Self {
            size: parameters.end,
            parameters: parameters.clone(),
            constants: Vec::new(),
            setup: Vec::new(),
            values: Vec::new(),
            slopes: Vec::new(),
            results: Vec::new(),
            jacobian: Vec::new(),
            mode: 0,
            functions: graph.functions.clone(),
        };
        let mut registers = vec![0; graph.nodes.len()];
        for id in (0..graph.nodes.len()).filter(|&id| for_values[id] || for_slopes[id]) {
            let target = program.size;
            match graph.nodes[id] {
                Node::Variable(variable) => {
                    registers[id] = variable;
                    continue;
                }
                Node::Constant(bits) => program.constants.push((target, f64::from_bits(bits))),
                Node::Result(operation, operands) => {
                    let list = match (varies[id], for_values[id]) {
                        (false, _) => &mut program.setup,
                        (true, true) => &mut program.values,
                        (true, false) => &mut program.slopes,
                    };
                    list.push(Instruction {
                        operation,
                        target,
                        operands: operands.map(|each| registers[each]),
                    });
                }
            }
            registers[id] = target;
            program.size += 1;
        }
        program.results = results.iter().map(|&id| registers[id]).collect();
        let entry = |&(variable, (result, id)): &(usize, (usize, Id))| Entry {
            result,
            variable,
            register: registers[id],
        };
        program.jacobian = entries.iter().map(entry).collect();
        program.mode = registers[mode];
        Ok(program)
    }
}

/// The numbers of a [`Program`], for `L` rows.
#[derive(Debug, Clone)]
pub(crate) struct Registers<const L: usize>(Vec<[f64; L]>);

impl<const L: usize> Registers<L> {
    pub(crate) fn new(program: &Program, parameters: &[f64]) -> Self {
        let mut registers = Self(vec![[0.0; L]; program.size]);
        let parameters = program.parameters.clone().zip(parameters.iter().copied());
        parameters
            .chain(program.constants.iter().copied())
            .for_each(|(at, value)| registers[at] = [value; L]);
        registers.run(program, &program.setup);
        registers
    }

    #[inline(always)]
    pub(crate) fn run(&mut self, program: &Program, instructions: &[Instruction]) {
        for &Instruction { operation, target, operands } in instructions {
            let (a, b, c) = (&self.0[operands[0]], &self.0[operands[1]], &self.0[operands[2]]);
            let mut result = [0.0; L];
            // Each loop that knows its operation becomes vector instructions.
            macro_rules! each_lane {
                ($($known:ident)*) => {
                    match operation {
                        $(Operation::$known => for lane in 0..L {
                            result[lane] = Operation::$known.apply([a[lane], b[lane], c[lane]], &[]);
                        })*
                        _ => for lane in 0..L {
                            result[lane] = operation.apply([a[lane], b[lane], c[lane]], &program.functions);
                        }
                    }
                };
            }
            each_lane!(Add Subtract Multiply Divide Less Chain Select Sqrt Sin Cos Exp Tanh);
            self.0[target] = result;
        }
    }

    /// Why a register is not finite, unless it is.
    pub(crate) fn problem(
        &self,
        program: &Program,
        mut register: usize,
        lane: usize,
    ) -> Option<&'static str> {
        let value = |register: usize| self.0[register][lane];
        if value(register).is_finite() {
            return None;
        }
        let instructions = || program.setup.iter().chain(&program.values).chain(&program.slopes);
        // An operand has a lower register than its result, so this ends.
        while let Some(&Instruction { operation, operands: [a, b, c], .. }) =
            instructions().find(|instruction| instruction.target == register)
        {
            let used = if operation == Operation::Select && value(a) == 0.0 { c } else { b };
            if let Some(earlier) = [a, used].into_iter().find(|&operand| !value(operand).is_finite()) {
                register = earlier;
                continue;
            }
            return Some(match operation {
                Operation::Sqrt | Operation::Power if value(a) < 0.0 => {
                    "takes a root of a negative number; check x0 and the parameters, or write sqrt(max(…, 0))"
                }
                Operation::Log => {
                    "takes the logarithm of a number that is not positive; check x0 and the parameters"
                }
                Operation::Divide | Operation::Power if value(a) == 0.0 || value(b) == 0.0 => {
                    "or its slope divides by zero; check x0 and the parameters"
                }
                Operation::Asin | Operation::Acos | Operation::Own(..) => {
                    "calls a function outside its range; check x0 and the parameters"
                }
                _ => break,
            });
        }
        Some(Fault::BLOWS_UP)
    }
}

impl<const L: usize> Index<usize> for Registers<L> {
    type Output = [f64; L];

    #[inline(always)]
    fn index(&self, register: usize) -> &[f64; L] {
        &self.0[register]
    }
}

impl<const L: usize> IndexMut<usize> for Registers<L> {
    #[inline(always)]
    fn index_mut(&mut self, register: usize) -> &mut [f64; L] {
        &mut self.0[register]
    }
}
