//! The queue, the stack and the bag.

mod bag;
mod concurrent;
#[path = "../../support/family.rs"]
mod family;
mod histories;
mod items;
mod observers;
mod sequential;
mod traits;
