//! The jobs, called as a user's program would call them.

mod advice;
mod draws;
mod events;
mod hidden_modes;
mod jobs;
mod noise;
mod placement;
mod responses;
mod stored;
mod summary;
