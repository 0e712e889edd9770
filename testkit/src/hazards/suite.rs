//! Which rows run for which construct.

use std::sync::Arc;

use super::form::{Form, Limit};
use super::gate::Gate;
use super::scene::Scene;
use super::{Kind, Subject};

/// What a row knows about its construct. [`hazard_suite!`](crate::hazard_suite) builds it.
#[derive(Debug)]
pub struct Suite {
    pub(super) kind: Kind,
    pub(super) has_async: bool,
    pub(super) build: fn() -> Arc<dyn Gate>,
    build_ready: fn() -> Arc<dyn Gate>,
    exempt: &'static [(&'static str, &'static str)],
}

impl Suite {
    /// Describes `S`.
    #[must_use]
    pub const fn of<S: Subject>(kind: Kind, has_async: bool) -> Self {
        Self {
            kind,
            has_async,
            build: || Arc::new(S::new()),
            build_ready: || Arc::new(S::ready()),
            exempt: S::EXEMPT,
        }
    }

    /// Runs `row` under a watchdog, unless the construct is exempt from it.
    #[track_caller]
    pub fn run(&self, name: &str, row: fn(&Self)) {
        let _watchdog = crate::watchdog();
        match self.exempt.iter().find(|(exempt, _)| *exempt == name) {
            Some((_, reason)) => crate::not_run(reason),
            None => row(self),
        }
    }

    pub(super) fn scene(&self) -> Scene {
        Scene::new((self.build)(), self.kind)
    }

    /// An object on which waits succeed at once, if the construct has such a state.
    pub(super) fn ready_scene(&self) -> Option<Scene> {
        (self.kind != Kind::Pulse).then(|| Scene::new((self.build_ready)(), self.kind))
    }

    /// An object for each of `count` holds: the same one, where it can be held again.
    pub(super) fn rounds(&self, count: usize) -> Vec<Scene> {
        match self.kind {
            Kind::Signal => (0..count).map(|_| self.scene()).collect(),
            _ => vec![self.scene(); count],
        }
    }

    pub(super) fn is_lock(&self) -> bool {
        self.kind.is_lock()
    }

    /// The forms that take a limit.
    pub(super) fn forms_within(&self, limit: &Limit) -> Vec<Form> {
        let mut forms = vec![Form::BlockWithin(limit.clone())];
        forms.extend(self.has_async.then(|| Form::AwaitWithin(limit.clone())));
        forms
    }

    /// Every form that waits, with limits that do not fire.
    pub(super) fn forms(&self) -> Vec<Form> {
        let mut forms = vec![Form::Block];
        forms.extend(self.has_async.then_some(Form::Await));
        forms.extend(self.forms_within(&Limit::idle()));
        forms
    }
}

/// Expands to a module with one `#[test]` for each row that applies to a construct.
///
/// It takes the module's name, a [`Subject`], its [`Kind`], and `blocking_only` if there is no
/// async form: `hazard_suite!(hazards, Plain, Exclusive);`, or
/// `hazard_suite!(hazards, Entered, Exclusive, blocking_only);`.
#[macro_export]
macro_rules! hazard_suite {
    ($module:ident, $subject:ty, $kind:ident) => {
        $crate::hazard_suite!(@module $module, $subject, $kind, true, threads tasks);
    };
    ($module:ident, $subject:ty, $kind:ident, blocking_only) => {
        $crate::hazard_suite!(@module $module, $subject, $kind, false, threads);
    };
    (@module $module:ident, $subject:ty, $kind:ident, $has_async:literal, $($who:ident)*) => {
        mod $module {
            use super::*;

            const SUITE: $crate::hazards::Suite =
                $crate::hazards::Suite::of::<$subject>($crate::hazards::Kind::$kind, $has_async);
            $(
                $crate::hazard_suite!(@$who);
                $crate::hazard_suite!(@$who $kind);
            )*
        }
    };
    (@threads) => {
        $crate::hazard_suite!(@rows
            abandoned_by_timeout abandoned_by_token timeout_races_release
            cancelled_token_wins zero_limit_tries_once timeout_is_never_early huge_time
            stray_unpark stray_signal thread_exit debug_never_blocks one_cpu crowd_on_two_cpus
            priority_inversion stray_wake_up_of_a_thread stray_wake_up_by_the_token
            later_waiters_give_up
            no_allocation_without_contention no_allocation_in_steady_state
            no_system_call_without_contention sleeper_uses_no_cpu
        );
    };
    (@tasks) => {
        $crate::hazard_suite!(@rows
            abandoned_by_drop abandoned_by_a_task_at_its_limit busy_poll leaked_waiter
            neglected_before_a_thread neglected_before_the_same_task neglected_before_another_task
            neglected_by_the_hundred stray_wake_up_of_a_task
            waker_is_swapped waker_reenters waker_panics_in_clone waker_panics_in_wake_or_drop
            under_tokio_current_thread under_tokio_multi_thread under_smol under_no_runtime
        );
        #[cfg(feature = "tokio")]
        $crate::hazard_suite!(@rows always_ready);
    };
    (@threads Exclusive) => { $crate::hazard_suite!(@rows thread_does_not_starve herd_of_threads); };
    (@threads Shared) => {
        $crate::hazard_suite!(@rows thread_does_not_starve all_enter_together later_holders_give_up);
    };
    (@threads Signal) => { $crate::hazard_suite!(@rows all_enter_together); };
    (@threads Pulse) => { $crate::hazard_suite!(@rows all_enter_together split_broadcast_to_threads); };
    (@tasks Exclusive) => {
        $crate::hazard_suite!(@tasks Shared);
        $crate::hazard_suite!(@rows herd_of_tasks dropped_future_passes_its_wake_on repeatable_order);
    };
    (@tasks Shared) => {
        $crate::hazard_suite!(@rows task_does_not_starve slow_executor neglected_while_starving);
    };
    (@tasks Signal) => { $crate::hazard_suite!(@rows split_broadcast_to_tasks); };
    (@tasks Pulse) => { $crate::hazard_suite!(@tasks Signal); };
    (@rows $($row:ident)*) => {
        $(
            #[test]
            fn $row() {
                SUITE.run(stringify!($row), $crate::hazards::rows::$row);
            }
        )*
    };
}
