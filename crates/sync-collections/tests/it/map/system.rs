//! What the maps ask of the system.

use sync_collections::ConcurrentMap;
use testkit::{in_own_process, or_not_run, os};

#[test]
fn one_thread_alone_makes_no_system_call() {
    in_own_process(|| {
        let map = ConcurrentMap::new();
        let call = or_not_run!(os::first_system_call(move || {
            for n in 0..100 {
                map.insert(n % 10, n);
                assert_eq!(*map.get_or_insert_with(n % 20, || n % 20) % 10, n % 10);
            }
            map.clear();
        }));
        assert_eq!(call, None);
    });
}
