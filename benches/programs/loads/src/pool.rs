//! Requests that each borrow one of r2d2's four connections for a query of about a microsecond,
//! as to an embedded database.
//!
//! Borrowing and returning lock one `Mutex`. A borrower waits on a `Condvar` with a time limit,
//! and is notified under the lock.

use std::convert::Infallible;

use benches::{Sample, work};

use crate::Plan;
use crate::client::Total;

const CONNECTIONS: u32 = 4;
/// Steps of [`work`] with a connection, and between two queries.
const QUERY: u32 = 500;
const REPLY: u32 = 250;

pub fn load(plan: Plan) -> Sample {
    let pool = r2d2::Pool::builder().max_size(CONNECTIONS).build(Server);
    let pool = &pool.expect("cannot connect");
    let requests = Total::default();
    let sample = plan.measure(|run| {
        run.threads(plan.threads, |_| {
            let mut requests = requests.part();
            move || {
                let mut connection = pool.get().expect("no connection came free");
                work(QUERY);
                connection.queries += 1;
                drop(connection);
                work(REPLY);
                requests.count();
            }
        })
    });
    let all = (0..CONNECTIONS).map(|_| pool.try_get().expect("a connection is lost"));
    let queries: u64 = Vec::from_iter(all).iter().map(|one| one.queries).sum();
    assert_eq!(queries, requests.get(), "queries are lost");
    sample
}

struct Server;

struct Connection {
    queries: u64,
}

impl r2d2::ManageConnection for Server {
    type Connection = Connection;
    type Error = Infallible;

    fn connect(&self) -> Result<Connection, Infallible> {
        Ok(Connection { queries: 0 })
    }

    fn is_valid(&self, _: &mut Connection) -> Result<(), Infallible> {
        Ok(())
    }

    fn has_broken(&self, _: &mut Connection) -> bool {
        false
    }
}
