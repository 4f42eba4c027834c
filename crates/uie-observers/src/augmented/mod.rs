//! Observers of an augmented state: that of Hsieh's "Simultaneous Input and State Estimation for Linear
//! Continuous-Time Systems", and the disturbance observer. The second is the first on a plant that holds its
//! own input model, and so has no unknown input left. The design costs O((n + q)³) for each derivative of y.

mod equivalent;
mod jet;
mod sampled;
mod varying;

use uie_linalg::Riccati;

use crate::gain::Pair;
use crate::method::Inputs;
use crate::realization::{Realization, Saved};
use crate::task::Task;
use crate::{Design, EstimateError, Matrix, Poles, Result};
use equivalent::Equivalent;
use sampled::Augmented;
use varying::Varying;

/// The rank of H, and then of each S_i, of a time-invariant plant.
fn ranks(task: &Task) -> Vec<usize> {
    let total = |lag| task.structure.rank_at_lag(lag);
    let delay = task.structure.input_delay().unwrap_or(0);
    (0..=delay).map(|lag| total(lag) - lag.checked_sub(1).map_or(0, total)).collect()
}

fn synthesize(task: &Task) -> Result<Realization> {
    if let Some(mut varying) = Varying::new(task, 0.0, task.interval())? {
        return varying.advance(0.0);
    }
    let system = Equivalent::new(std::slice::from_ref(&task.plant.matrices), Some(&ranks(task)))?;
    let system = system.ok_or_else(|| task.too_weakly_seen())?;
    let gain = match task.choices.poles {
        Poles::Weighted { .. } => weighted_gain(task, &system)?,
        _ => Pair::new(task, &system.a, &system.c)?.gain()?,
    };
    Ok(system.observer(&gain))
}

/// Remark 2 in the steady state.
fn weighted_gain(task: &Task, system: &Equivalent) -> Result<Matrix> {
    let (q, r) = task.weights()?;
    let equation = Riccati::new(system.a.transpose(), system.c.transpose(), q.as_ref(), r.as_ref());
    let solution = if task.is_discrete() { equation.discrete() } else { equation.continuous() };
    let refusal =
        |_| task.method.refuse("no stable observer has these weights", "give Q weight on every state");
    Ok(solution.map_err(refusal)?.gain().transpose().to_owned())
}

pub(crate) fn design(task: Task, saved: Option<&Saved>) -> Result<Design> {
    if task.varying && saved.is_some() {
        let problem = "a time-varying observer has no matrices to load; design it again";
        return Err(EstimateError::Option(problem.into()));
    }
    let linear =
        saved.map_or_else(|| synthesize(&task), |s| Realization::load(&task, s, ranks(&task).len() - 1))?;
    // The equations of a time-varying observer hold derivatives, and are met by construction at each sample.
    let residuals = if task.varying { Vec::new() } else { linear.residuals(&task.plant, None) };
    let family = Augmented::new(&task, linear.clone())?;
    let note = match linear.depth {
        _ if task.method.traits().inputs == Inputs::Modelled => {
            "the error vanishes for an input that follows the input model".into()
        }
        0 => "H has full column rank, so the compact form of Remark 3 needs no derivative of y".into(),
        1 => "Theorem 1 holds with i = 1, so the estimate needs the first derivative of y".into(),
        i => format!("condition (36) fails, but the procedure ends at i = {i}, with {i} derivatives of y"),
    };
    let mut design = Design::new(task, family, residuals)?.with_recursion(&linear, &linear.n)?;
    design.remarks.note(note);
    let names = design.task.model.names().unknown_inputs();
    let constant = design.task.choices.settings.constant_inputs.iter();
    design
        .remarks
        .notes
        .extend(constant.map(|&i| format!("{} is taken as constant, and lags if it is not", names[i])));
    Ok(design)
}
