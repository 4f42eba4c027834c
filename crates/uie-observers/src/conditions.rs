//! When an observer exists, and what to use when it does not.

use uie_linalg::{rank, vstack};
use uie_observability::{Stability, Zero};

use crate::task::Task;
use crate::{Method, Model, Result};

const WITH_PRIOR: &str = "use `smoother`, which has a prior on the input";

/// The time domain, and whether the model may vary.
pub(crate) fn check_kind(method: Method, model: &Model, varying: bool) -> Result<()> {
    let discrete = matches!(model, Model::Discrete(_));
    let follows_time = !discrete && matches!(method, Method::Hsieh | Method::Disturbance);
    if varying && !(method.is_window() || follows_time) {
        let remedy = if discrete { "use `umv`, `batch` or `polynomial`" } else { "use `hsieh` or `umv`" };
        return Err(method.refuse("the model varies with time", remedy));
    }
    if discrete && matches!(method, Method::Hsieh | Method::SlidingMode) {
        return Err(method.refuse(
            "the model is discrete, and the method is for continuous time",
            "use `delayed` or `umv`",
        ));
    }
    Ok(())
}

/// The ranks and the zeros.
pub(crate) fn check_structure(task: &Task) -> Result<()> {
    let (method, structure, plant) = (task.method, &task.structure, &task.plant);
    if task.varying && method.is_window() {
        // One step says nothing of a window; the regression itself decides.
        return Ok(());
    }
    let name = |zero: &Zero| format!("{} = {zero}", if task.is_discrete() { "z" } else { "s" });
    let mut unseen = structure.unobservable_modes().iter();
    if let Some(mode) = unseen.find(|mode| method.is_window() || !mode.is_stable()) {
        let (mode, stability) = (name(mode), mode.stability());
        return Err(if method == Method::Disturbance {
            let condition = format!(
                "the plant and the input model together are not detectable: no output sees their {stability} \
                 mode at {mode}, which is a zero of the plant or more inputs than the sensors tell apart"
            );
            method.refuse(condition, format!("change the input model, add a sensor, or {WITH_PRIOR}"))
        } else {
            let remedy = format!("add a sensor that sees it, or {WITH_PRIOR}");
            method.refuse(
                format!("no output sees the {stability} mode at {mode}, so it is an invariant zero"),
                remedy,
            )
        });
    }
    let (q, seen) = (plant.g.ncols(), structure.normal_rank());
    let acting = rank(vstack(&[plant.g.as_ref(), plant.h.as_ref()]).as_ref())?.rank();
    let (direct, next) = (structure.rank_at_lag(0), structure.rank_at_lag(1));
    let matching = if direct == 0 {
        format!("rank CG = {next} is below rank G = {acting}")
    } else {
        format!("rank [H CG; 0 H] = {} is below rank H + rank [G; H] = {}", direct + next, direct + acting)
    };
    if seen < acting {
        let condition = format!(
            "the plant is not left invertible: the outputs tell apart {seen} of {acting} unknown inputs, and {matching}"
        );
        return Err(method.refuse(condition, format!("add a sensor, or {WITH_PRIOR}")));
    }
    if acting < q && (method.is_window() || method == Method::Hsieh) {
        let condition = format!("rank [G; H] = {acting} is below the {q} unknown inputs, so some act alike");
        return Err(method.refuse(condition, "merge them in the model, or use `delayed` or `umv`"));
    }
    let steady = |zero: &&Zero| task.is_discrete() && (zero.value() - 1.0).norm() < 1e-9;
    let hides_constants = structure
        .zeros()
        .iter()
        .any(|zero| steady(&zero) || (!task.is_discrete() && zero.value().norm() < 1e-9 * plant.rate));
    let polynomial_works = !hides_constants && structure.observable().holds() && acting == q;
    let despite_zeros = if polynomial_works {
        format!("{WITH_PRIOR}, or `polynomial` for a smooth input")
    } else {
        WITH_PRIOR.into()
    };
    let worst = structure.zeros().iter().max_by_key(|zero| zero.stability());
    let blocking = match method {
        Method::Polynomial => structure.zeros().iter().find(steady),
        Method::Batch => worst,
        _ => worst.filter(|zero| !zero.is_stable()),
    };
    let unmatched = method.is_matched() && !structure.matching_condition().holds();
    if let Some(zero) = blocking {
        let effect = match method {
            Method::Polynomial => "hides a constant input",
            Method::Batch => "keeps the rank of Ψ_r from being full for any window",
            _ => "would be a pole of every such observer",
        };
        let also = if unmatched { format!(", and {matching}") } else { String::new() };
        let condition =
            format!("the plant's {} invariant zero at {} {effect}{also}", zero.stability(), name(zero));
        let stable = zero.stability() == Stability::Stable;
        return Err(
            method.refuse(condition, if stable { "use `delayed` or `umv`".into() } else { despite_zeros })
        );
    }
    if unmatched {
        let remedy = if task.is_discrete() { "use `delayed` or `umv`" } else { "use `hsieh` or `smoother`" };
        return Err(method.refuse(format!("the matching condition fails: {matching}"), remedy));
    }
    Ok(())
}
