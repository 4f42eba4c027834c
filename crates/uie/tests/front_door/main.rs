//! The jobs, called as a user's program would call them.

mod advice;
mod calibrated;
mod draws;
mod events;
mod hidden_modes;
mod jobs;
mod levels;
mod noise;
mod placement;
mod responses;
mod rig;
mod stored;
mod summary;
