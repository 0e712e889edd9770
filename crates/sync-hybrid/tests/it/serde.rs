//! The `serde` feature.

use serde::{Serialize, Serializer};
use serde_json::{from_str, to_string};
use sync_hybrid::{Mutex, ReentrantMutex};
use testkit::assert_panics;

#[test]
fn a_mutex_is_its_data() {
    let pair: (Mutex<[u8; 2]>, ReentrantMutex<String>) = from_str(r#"[[1,2],"a"]"#).unwrap();
    pair.0.lock()[0] = 3;
    let _held = pair.1.lock();
    assert_eq!(to_string(&pair).unwrap(), r#"[[3,2],"a"]"#);
    assert_eq!(to_string::<Mutex<[u8]>>(&pair.0).unwrap(), "[3,2]");
    assert!(from_str::<Mutex<u8>>("256").is_err());
}

#[test]
fn poison_is_an_error_and_a_panicking_serializer_leaves_none() {
    struct Panicking;
    impl Serialize for Panicking {
        fn serialize<S: Serializer>(&self, _: S) -> Result<S::Ok, S::Error> {
            panic!("oops")
        }
    }
    let mutex = Mutex::new(Panicking);
    assert_panics("oops", || to_string(&mutex));
    assert_panics("oops", || to_string(&*mutex.lock()));
    let error = to_string(&mutex).unwrap_err();
    assert_eq!(error.to_string(), "this Mutex is poisoned");
}
