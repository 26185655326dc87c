//! Filter plans, run in real databases and compared with `what`.

use std::collections::BTreeMap;

use permlog_tests::{
    Cli, Postgres,
    disk::setting,
    histories::{MODELS, Script, USERS},
};
use serde_json::{Value, json};

use super::Served;

const COLUMNS: [&str; 13] = [
    "type",
    "id",
    "organization",
    "owner",
    "parent",
    "created_by",
    "view_level",
    "view_parent",
    "browse_level",
    "update_level",
    "delete_level",
    "security_group",
    "account",
];

/// A service's own tables, in both dialects.
struct Databases {
    sqlite: rusqlite::Connection,
    postgres: postgres::Client,
}

impl Databases {
    fn new() -> Self {
        let postgres = postgres::Client::connect(&Postgres::shared().new_database(), postgres::NoTls).unwrap();
        let mut both = Self { sqlite: rusqlite::Connection::open_in_memory().unwrap(), postgres };
        both.execute(&format!(
            "CREATE TABLE records ({} text); CREATE TABLE shares (type text, record text, grp text)",
            COLUMNS.join(" text, ")
        ));
        both
    }

    fn execute(&mut self, sql: &str) {
        self.sqlite.execute_batch(sql).unwrap();
        self.postgres.batch_execute(sql).unwrap();
    }

    /// Fills the tables from `export state`.
    fn load(&mut self, state: &[Value]) {
        let mut records = BTreeMap::<&str, Value>::new();
        for event in state.iter().filter(|event| event["event"].as_str().unwrap().starts_with("record_")) {
            let record = records.entry(event["record"].as_str().unwrap()).or_default();
            event.as_object().unwrap().iter().for_each(|(name, value)| record[name] = value.clone());
        }
        let literal = |value: &Value| value.as_str().map_or("NULL".to_owned(), |text| format!("'{text}'"));
        let mut sql = "DELETE FROM records; DELETE FROM shares;".to_owned();
        for (name, mut record) in records {
            let (type_name, id) = name.split_once(':').unwrap();
            (record["type"], record["id"]) = (type_name.into(), id.into());
            for action in ["browse", "update", "delete"] {
                record[format!("{action}_level")] = record["levels"][action].clone();
            }
            sql +=
                &format!("INSERT INTO records VALUES ({});", COLUMNS.map(|column| literal(&record[column])).join(","));
            for group in record["groups"].as_array().into_iter().flatten() {
                sql += &format!("INSERT INTO shares VALUES ('{type_name}', '{id}', {});", literal(group));
            }
        }
        self.execute(&sql);
    }

    fn select(&mut self, dialect: &str, type_name: &str, sql: &Value) -> Vec<String> {
        let (condition, parameters) = (sql["where"].as_str().unwrap(), sql["parameters"].as_array().unwrap());
        let query = format!(
            "WITH own_shares AS (SELECT * FROM shares WHERE type = '{type_name}') \
             SELECT type || ':' || id FROM records r WHERE type = '{type_name}' AND {condition}"
        );
        let mut found: Vec<String> = if dialect == "sqlite" {
            let parameters = rusqlite::params_from_iter(parameters.iter().map(|value| value.as_str().unwrap()));
            self.sqlite
                .prepare(&query)
                .unwrap()
                .query_map(parameters, |row| row.get(0))
                .unwrap()
                .map(Result::unwrap)
                .collect()
        } else {
            let bind = |value: &Value| -> Box<dyn postgres::types::ToSql + Sync> {
                match value.as_str() {
                    Some(text) => Box::new(text.to_owned()),
                    None => Box::new(serde_json::from_value::<Vec<String>>(value.clone()).unwrap()),
                }
            };
            let bound = Vec::from_iter(parameters.iter().map(bind));
            self.postgres
                .query(&query, &Vec::from_iter(bound.iter().map(AsRef::as_ref)))
                .unwrap()
                .iter()
                .map(|row| row.get(0))
                .collect()
        };
        found.sort();
        found
    }
}

/// Returns how many records the plans selected.
fn compare_at(served: &Served, databases: &mut Databases, position: u64) -> usize {
    let state = served.get(&format!("/v1/reports/export-state?position={position}&format=json")).is(200).json();
    let (state, mut selected) = (state.as_array().unwrap(), 0);
    databases.load(state);
    for type_name in
        state.iter().filter(|event| event["event"] == "type_defined").map(|event| event["type"].as_str().unwrap())
    {
        let actions: &[&str] = match type_name {
            "category" | "article" => &["view", "edit", "core.delete", "core.admin"],
            "deal" | "note" => &["browse", "update", "delete", "cascade_delete"],
            "doc" | "scan" => &["read", "write", "admin"],
            _ => &["view", "assign"],
        };
        for (user, action) in USERS.iter().flat_map(|user| actions.iter().map(move |action| (user, action))) {
            let question = json!({"user": user, "action": action, "type": type_name, "position": position});
            let listed = served.post("/v1/query", &super::with(question.clone(), "ask", "what")).is(200).json();
            for dialect in ["sqlite", "postgres"] {
                let options = json!({"dialect": dialect, "columns": {"id": "r.id"}, "groups_table": ["own_shares", "record", "grp"]});
                let plan = served.post("/v1/plan", &super::with(question.clone(), "sql", options)).is(200).json();
                let found = databases.select(dialect, type_name, &plan["sql"]);
                assert_eq!(json!(found), listed["resources"], "{question}: {plan}");
                selected += found.len();
            }
        }
    }
    selected
}

#[test]
fn a_plan_selects_exactly_what_is_listed() {
    let seeds = setting("PERMLOG_TEST_CASES", 3);
    let mut databases = Databases::new();
    for model in MODELS {
        let mut selected = 0;
        for seed in 0..seeds {
            let served = Served::on(Cli::new(), &[]);
            let stored = |events| served.post("/v1/events", &json!({ "events": events })).json()["position"].as_u64();
            let positions = Vec::from_iter(Script::generate(&[model], seed, 50).commits.into_iter().filter_map(stored));
            selected += positions
                .iter()
                .rev()
                .step_by(15)
                .map(|position| compare_at(&served, &mut databases, *position))
                .sum::<usize>();
        }
        assert!(selected > 0, "{model}");
    }
}

#[test]
fn only_plain_names_enter_the_sql() {
    let served = Served::demo(&[]);
    let plan =
        |sql: Value| served.post("/v1/plan", &json!({"user": "john", "action": "edit", "type": "account", "sql": sql}));
    plan(json!({"columns": {"owner": "x\" OR 1=1 --"}})).is(400);
    let sql = plan(json!({"columns": {"owner": "a.owner_id"}, "parameters_before": 2})).is(200).json()["sql"].clone();
    let condition = r#"("organization"::text = ANY($3::text[]) AND "a"."owner_id"::text = ANY($4::text[]))"#;
    assert_eq!(sql, json!({"where": condition, "parameters": [["harbor"], ["john"]]}));
}
