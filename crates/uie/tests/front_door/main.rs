//! The jobs, called as a user's program would call them.

mod advice;
mod events;
mod healthy;
mod hidden_modes;
mod jobs;
mod live;
mod noise;
mod stored;
mod summary;
