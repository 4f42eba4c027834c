//! The fitter on logs as rigs give them.

mod cost;
mod frame;
mod hard_logs;
mod hits;
mod plants;
mod priors;
mod repairs;
mod rig;
mod study;
