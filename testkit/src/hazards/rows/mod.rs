//! The rows. Each is a function of the [`Suite`](super::Suite), named as its test is.

mod abandon;
mod broadcast;
mod budget;
mod cost;
mod fairness;
mod lifetime;
mod limits;
mod load;
mod neglect;
mod order;
mod stray;
mod wakers;

pub use abandon::*;
pub use broadcast::*;
pub use budget::*;
pub use cost::*;
pub use fairness::*;
pub use lifetime::*;
pub use limits::*;
pub use load::*;
pub use neglect::*;
pub use order::*;
pub use stray::*;
pub use wakers::*;
