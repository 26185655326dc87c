//! One process on PostgreSQL.

use permlog_tests::{Cli, Postgres};

#[test]
fn the_demo_verifies() {
    let cli = Cli::on(&Postgres::shared().new_database(), None);
    cli.run("demo").ok();
    cli.run("verify").ok();
}
