//! The jobs, called as a user's program would call them.

mod advice;
mod calibrated;
mod events;
mod hidden_modes;
mod jobs;
mod levels;
mod noise;
mod rig;
mod stored;
mod summary;
