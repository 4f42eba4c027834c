//! The conditions on a plant's ranks and zeros under which an observer exists.

use uie_linalg::{RankPolicy, rank, vstack};
use uie_observability::Zero;

use crate::Result;
use crate::method::{Inputs, Zeros};
use crate::task::Task;

pub(crate) fn check(task: &Task) -> Result<()> {
    let Task { method, structure, plant, .. } = task;
    let needs = method.traits();
    if task.varying && method.is_window() {
        // One step says nothing of a window; the regression itself decides.
        return Ok(());
    }
    let name = |zero: &Zero| format!("{} = {zero}", if task.is_discrete() { "z" } else { "s" });
    if let Some(mode) = structure.unobservable_modes().iter().find(|m| method.is_window() || !m.is_stable()) {
        let mode = format!("{} mode at {}", mode.stability(), name(mode));
        return Err(if plant.exosystem.is_some() {
            let condition = format!(
                "the plant and the input model together are not detectable: no output sees their {mode}, which \
                 is a zero of the plant or more inputs than the sensors tell apart"
            );
            method.refuse(condition, "change the input model, or add a sensor")
        } else {
            let condition = format!("no output sees the {mode}, so it is an invariant zero");
            method.refuse(condition, "add a sensor that sees it")
        });
    }
    let (q, seen) = (plant.g.ncols(), structure.normal_rank());
    let acting = rank(vstack(&[plant.g.as_ref(), plant.h.as_ref()]).as_ref())?.rank();
    let [direct, next] = [0, 1].map(|lag| structure.rank_at_lag(lag));
    let matching = if direct == 0 {
        format!("rank CG = {next} is below rank G = {acting}")
    } else {
        format!("rank [H CG; 0 H] = {} is below rank H + rank [G; H] = {}", direct + next, direct + acting)
    };
    if seen < acting {
        let condition = format!(
            "the plant is not left invertible: the outputs tell apart {seen} of {acting} unknown inputs, and {matching}"
        );
        return Err(method.refuse(condition, "add a sensor"));
    }
    if acting < q && needs.inputs == Inputs::Distinct {
        let condition = format!("rank [G; H] = {acting} is below the {q} unknown inputs, so some act alike");
        return Err(method.refuse(condition, "merge them in the model"));
    }
    let at_one = |zero: &&Zero| RankPolicy::ACCUMULATED.is_zero((zero.value() - 1.0).norm(), 1.0);
    let worst = structure.zeros().iter().max_by_key(|zero| zero.stability());
    let (blocking, effect) = match needs.zeros {
        Zeros::NotAtOne => (structure.zeros().iter().find(at_one), "hides a constant input"),
        Zeros::Never => (worst, "keeps the rank of Ψ_r from being full for any window"),
        Zeros::Stable => (worst.filter(|zero| !zero.is_stable()), "would be a pole of every such observer"),
    };
    let unmatched = needs.inputs == Inputs::Matched && !structure.matching_condition().holds();
    let condition = match blocking {
        Some(zero) => {
            let also = if unmatched { format!(", and {matching}") } else { String::new() };
            format!("the plant's {} invariant zero at {} {effect}{also}", zero.stability(), name(zero))
        }
        None if unmatched => format!("the matching condition fails: {matching}"),
        None => return Ok(()),
    };
    Err(method.refuse(condition, ""))
}
