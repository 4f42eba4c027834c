//! The jobs, called as a user's program would call them.

mod advice;
mod calibrated;
mod draws;
mod equations;
mod events;
mod healthy;
mod hidden_modes;
mod jobs;
mod large;
mod levels;
mod live;
mod noise;
mod placement;
mod responses;
mod rig;
mod stored;
mod summary;
