//! The examples in docs/inputs.md, and loss from two ends.

use rust_xlsxwriter::{ExcelDateTime, Format, Workbook};

use crate::project::{Project, repository};

fn workbook(rows: &str) -> Vec<u8> {
    let (mut book, as_time) = (Workbook::new(), Format::new().set_num_format("dd/mm/yyyy hh:mm"));
    let sheet = book.add_worksheet().set_name("Faults").unwrap();
    for (row, line) in (0..).zip(rows.lines()) {
        for (column, cell) in (0..).zip(line.split(',')) {
            match cell.contains(':').then(|| ExcelDateTime::parse_from_str(cell).unwrap()) {
                Some(time) => sheet.write_with_format(row, column, time, &as_time).unwrap(),
                None => sheet.write(row, column, cell).unwrap(),
            };
        }
    }
    book.save_to_buffer().unwrap()
}

#[test]
fn the_documented_examples_give_the_documented_outages() {
    let page = std::fs::read_to_string(repository("docs/inputs.md")).unwrap();
    let blocks = page.split("```").skip(1).step_by(2).map(|block| block.split_once('\n').unwrap());
    let of_kind =
        |kind| blocks.clone().filter(move |(label, _)| *label == kind).map(|(_, text)| text);
    let project =
        Project::new(&format!("sources:\n{}", of_kind("yaml source").collect::<String>()));
    for (name, text) in
        blocks.clone().filter_map(|(label, text)| Some((label.strip_prefix("text file=")?, text)))
    {
        if name.ends_with(".xlsx") {
            project.write(name, workbook(text));
        } else if name.ends_with(".parquet") {
            project.write(name, parquet(text));
        } else {
            project.write(name, text);
        }
    }
    project.run();
    let wanted: Vec<_> = of_kind("text result").flat_map(str::lines).skip(1).collect();
    assert_eq!(project.rows(of_kind("sql").next().unwrap()), wanted);
}

/// The first column as text, and the others as integers.
fn parquet(rows: &str) -> Vec<u8> {
    let rows: Vec<Vec<&str>> = rows.lines().map(|line| line.split(',').collect()).collect();
    let columns = rows[0].iter().enumerate().map(|(at, name)| {
        let text = arrow::array::StringArray::from_iter_values(rows[1..].iter().map(|row| row[at]));
        let kind = if at == 0 {
            arrow::datatypes::DataType::Utf8
        } else {
            arrow::datatypes::DataType::Int64
        };
        (name, arrow::compute::cast(&text, &kind).unwrap())
    });
    let (batch, mut bytes) =
        (arrow::array::RecordBatch::try_from_iter(columns).unwrap(), Vec::new());
    let mut writer =
        parquet::arrow::ArrowWriter::try_new(&mut bytes, batch.schema(), None).unwrap();
    writer.write(&batch).unwrap();
    writer.close().unwrap();
    bytes
}

/// Polls each minute around midnight. Ten frames a second cross each way, but none reaches `z`
/// from 23:58 to 00:02, and `z` is polled five seconds after `a`.
fn polls(minutes: std::ops::Range<i64>) -> String {
    let midnight = 1_783_900_800;
    let row = |minute: i64| {
        let (second, later) = (60 * minute, 60 * minute + 5);
        let frames = |second: i64| 10 * (second + 3600);
        let lost = 10 * (later.clamp(-120, 120) + 120);
        format!(
            "a:1,{},{2},{2}\nz:1,{},{3},{4}\n",
            midnight + second,
            midnight + later,
            frames(second),
            frames(later),
            frames(later) - lost
        )
    };
    format!("port,time,sent,received\n{}", minutes.map(row).collect::<String>())
}

#[test]
fn port_verdicts_follow_late_polls_and_a_changed_inventory() {
    let project = Project::new(
        "sources:\n- {table: inventory, path: inventory.csv}\n- {table: port_counters, path: 'polls/*.csv'}",
    );
    let outages = || {
        project.run();
        project.rows("SELECT vc_id, start, unavailable_s FROM outages('2026-07')")
    };
    project.write("inventory.csv", "vc_id,a_port,z_port\nlink,a:1,z:1\nother,a:2,z:2\n");
    project.write("polls/2.csv", polls(5..10));
    assert_eq!(outages(), [""; 0]);
    project.write("polls/1.csv", polls(-10..5));
    assert_eq!(outages(), ["link,2026-07-12T23:58:00Z,240"]);
    // Both directions are known from 23:51 to 00:08:05.
    assert_eq!(
        project.rows("SELECT available_s FROM vc_availability('2026-07') ORDER BY vc_id"),
        ["785", "0"]
    );
    project.write(
        "inventory.csv",
        "vc_id,from,a_port,z_port\nlink,,a:2,z:2\nother,2026-07-13,z:1,a:1\n",
    );
    assert_eq!(outages(), ["other,2026-07-13T00:00:00Z,120"]);
}
