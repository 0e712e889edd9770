use std::{cell::RefCell, collections::HashSet, num::NonZeroUsize, sync::mpsc, thread};

use sync_primitives::thread_id;

#[test]
fn a_number_is_stable_and_never_reused() {
    let twice = || (thread_id::current(), thread_id::current());
    let mut seen = HashSet::from([thread_id::current()]);
    for _ in 0..20 {
        let (first, second) = thread::spawn(twice).join().unwrap();
        assert_eq!(first, second);
        assert!(seen.insert(first));
    }
}

#[test]
fn a_thread_keeps_its_number_in_its_destructors() {
    struct Report(mpsc::Sender<NonZeroUsize>);
    impl Drop for Report {
        fn drop(&mut self) {
            self.0.send(thread_id::current()).unwrap();
        }
    }
    thread_local!(static REPORT: RefCell<Option<Report>> = const { RefCell::new(None) });

    let (sender, at_exit) = mpsc::channel();
    let thread = thread::spawn(|| {
        REPORT.set(Some(Report(sender)));
        thread_id::current()
    });
    assert_eq!(thread.join().unwrap(), at_exit.recv().unwrap());
}
