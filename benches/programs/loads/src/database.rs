//! Accounts in sled: 94% look-ups, 5% deposits, and 1% transfers in a transaction.
//!
//! Once a database has seen a transaction, each call read-locks one `RwLock`, which a transaction
//! write-locks. The log and its segments have `Mutex`es.

use benches::Sample;
use sled::transaction::ConflictableTransactionResult;

use crate::Plan;
use crate::client::{Dice, Total};

const ACCOUNTS: u32 = 4096;
const OPENING_BALANCE: i64 = 1000;

pub fn load(plan: Plan) -> Sample {
    let config = sled::Config::new().temporary(true);
    let database = &config.open().expect("cannot open a database");
    for account in 0..ACCOUNTS {
        let opened = database.insert(account.to_be_bytes(), row(OPENING_BALANCE));
        opened.expect("cannot open an account");
    }
    let deposits = Total::default();
    let sample = plan.measure(|run| {
        run.threads(plan.threads, |_| {
            let (mut dice, mut deposits) = (Dice::new(), deposits.part());
            move || {
                let account = dice.below(ACCOUNTS).to_be_bytes();
                match dice.below(100) {
                    0 => transfer(database, account, dice.below(ACCOUNTS).to_be_bytes()),
                    1..=5 => {
                        let add = |old: Option<&[u8]>| Some(row(balance(old) + 1));
                        database.update_and_fetch(account, add).expect("no deposit");
                        deposits.count();
                    }
                    _ => _ = balance(database.get(account).expect("no look-up").as_deref()),
                }
            }
        })
    });
    let rows = database.iter().values();
    let sum: i64 = rows.map(|row| balance(row.ok().as_deref())).sum();
    let expected = i64::from(ACCOUNTS) * OPENING_BALANCE + deposits.get() as i64;
    assert_eq!(sum, expected, "the books do not balance");
    sample
}

fn transfer(database: &sled::Db, from: [u8; 4], to: [u8; 4]) {
    let done = database.transaction(|accounts| -> ConflictableTransactionResult<()> {
        for (account, amount) in [(from, -1), (to, 1)] {
            let old = balance(accounts.get(account)?.as_deref());
            accounts.insert(&account, row(old + amount))?;
        }
        Ok(())
    });
    done.expect("no transfer");
}

fn row(balance: i64) -> Vec<u8> {
    let mut row = vec![0; 64];
    row[..8].copy_from_slice(&balance.to_le_bytes());
    row
}

fn balance(row: Option<&[u8]>) -> i64 {
    let bytes = row.and_then(<[u8]>::first_chunk);
    i64::from_le_bytes(*bytes.expect("an account is lost"))
}
