use std::path::Path;

use proptest::collection::vec;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use serde_json::{Value, json};
use x147_pipeline::yaml::Document;

use super::*;
use crate::assert_close;

fn read(yaml: &str) -> Result<ServiceFile, String> {
    let document = Document::parse(yaml, Path::new("service.yaml")).unwrap();
    document.read().map_err(|error| error.to_string())
}

fn service(yaml: &str, name: &str) -> Service {
    let services = read(yaml).unwrap().predict(&Inputs::default()).unwrap().services;
    services.into_iter().find(|(other, _)| other == name).unwrap().1
}

const FIGURE_3: &str = "
term: 365d
components:
  mile_1: {availability: 0.987}
  mile_2: {availability: 0.991}
  switch_a: &switch {mtbf: 6875d, age: 730d}
  switch_c: *switch
  dwdm_a: &dwdm {mtbf: 58y, age: 730d}
  dwdm_b: *dwdm
  dwdm_c: *dwdm
  dwdm_d: {mtbf: 21170d, age: 365d}
  ab: &fibre {failures_per_year: 1, mttr: 6h}
  bc: *fibre
  ad: *fibre
  dc: *fibre
services:
  switch: switch_a
  wavelength:
    series: [dwdm_a, {parallel: [{series: [ab, dwdm_b, bc]}, {series: [ad, dwdm_d, dc]}]}, dwdm_c]
  vlan: {series: [mile_1, switch_a, wavelength, switch_c, mile_2]}
";

#[test]
fn the_papers_figure_3() {
    for (name, expected) in [("switch", 0.852764), ("wavelength", 0.900081), ("vlan", 0.640221)] {
        assert_close(service(FIGURE_3, name).availability.up, expected, 8e-7);
    }
    assert!(service(FIGURE_3, "vlan").components[0].name.starts_with("switch"));
}

#[test]
fn repair_gives_the_steady_state_beside_the_papers_figure() {
    let switch = service(&FIGURE_3.replace("6875d,", "6875d, mttr: 4h,"), "switch");
    assert_close(switch.availability.down, 4.0 / 165_004.0, 1e-12);
    assert_close(switch.availability_without_repair.unwrap(), 0.852764, 8e-7);
}

#[test]
fn each_form_of_component_by_hand() {
    let of = |form: &str| {
        service(&format!("components: {{c: {form}}}\nservices: {{s: c}}"), "s").availability
    };
    assert_eq!(of("{outages: [{duration: 6h}], over: 365d}").percent(2), "99.93%");
    for (form, down) in [
        ("{outages: [{duration: 6h}, {duration: 8h, degradation: 0.5}], over: 100h}", 0.1),
        ("{failures_per_year: 2, mttr: 6h}", 12.0 / 8760.0),
        ("{fit: 2000, mttr: 12h}", 12.0 / 500_012.0),
        ("{unavailability: 1e-20}", 1e-20),
    ] {
        assert_close(of(form).down, down, 1e-14);
    }
}

#[test]
fn a_shared_component_counts_once_even_at_1e_minus_20() {
    let yaml = "
components: {duct: {unavailability: 1e-20}, a: {unavailability: 2e-10}, b: {unavailability: 1e-10}}
services: {s: {parallel: [{series: [duct, a]}, {series: [b, duct]}]}}";
    let service = service(yaml, "s");
    assert_close(service.availability.down, 3e-20, 1e-12);
    let last = &service.components[2];
    assert_eq!(last.name, "duct");
    assert_close(last.caused_min_per_year, 1e-20 * MINUTES_PER_YEAR, 1e-9);
}

#[test]
fn mistakes_are_named() {
    for (component, structure, complaint) in [
        ("{fit: 5}", "c", "`fit` needs `mttr`"),
        ("{availability: 99.9}", "c", "such as 0.999"),
        ("{availability: 0.9, mttr: 1h}", "c", "`mttr` does not go with"),
        ("{failures_per_year: 400, mttr: 1d}", "c", "9600 hours down in 8760"),
        ("{mtbf: 5y}", "c", "or the file a `term`"),
        ("{mtbf: 5}", "c", "is not a duration"),
        ("{vc: '007', period: 2026}", "c", "no availability for VC \"007\" in 2026"),
        ("{}", "c", "give a component the keys"),
        ("{availability: 1}", "{series: []}", "the list is empty"),
        ("{availability: 1}", "{series: [c], parallel: [c]}", "exactly one of"),
        ("{availability: 1}", "{at_least: 2, of: [c]}", "give 1 to 1"),
        ("{availability: 1}", "{series: [c, C]}", "did you mean \"c\"?"),
        ("{availability: 1}", "{series: [c, t]}, t: s", "s needs t needs s"),
        ("{availability: 1}", "c, c: s", "both a component and a service"),
        ("{availability: 1}", "{topology: g, between: [a, b]}", "none named \"g\""),
    ] {
        let yaml = format!("components: {{c: {component}}}\nservices: {{s: {structure}}}");
        let predict =
            |file: ServiceFile| file.predict(&Inputs::default()).map_err(|e| e.to_string());
        let error = read(&yaml).and_then(predict).unwrap_err();
        assert!(error.contains(complaint), "{yaml}: {error}");
    }
}

#[test]
fn the_largest_service_fits_the_stack_and_a_larger_is_refused() {
    let file = |count: usize| {
        let names: Vec<_> = (0..count).map(|at| format!("c{at}")).collect();
        let each = names.iter().map(|name| (name.clone(), json!({"unavailability": 1e-4})));
        let all = json!({"series": [{"series": names}, {"parallel": names}]});
        let file = json!({"components": Value::Object(each.collect()), "services": {"s": all}});
        serde_json::from_value::<ServiceFile>(file).unwrap().predict(&Inputs::default())
    };
    let up = file(MOST_COMPONENTS).unwrap().services[0].1.availability.up;
    assert_close(up, 0.9999f64.powi(MOST_COMPONENTS as i32), 1e-11);
    assert!(file(MOST_COMPONENTS + 1).unwrap_err().to_string().contains("more than 2000"));
}

/// One service over a graph named `g`, whose links are down `km / (1 + km)` of the time.
fn on_graph(topology: Topology, node: Value, structure: Value, most: usize) -> Result<Service> {
    let network = json!({"file": "", "fit_per_km": 1e9, "mttr": "1h", "node": node});
    let file = json!({"topologies": {"g": network}, "services": {"s": structure}});
    let inputs = Inputs { topologies: [("g".to_owned(), topology)].into(), ..Inputs::default() };
    let file: ServiceFile = serde_json::from_value(file).unwrap();
    Ok(file.predict_within(&inputs, most)?.services.remove(0).1)
}

fn path(from: usize, to: usize) -> Value {
    json!({"topology": "g", "between": [from.to_string(), to.to_string()]})
}

#[test]
fn a_long_graph_is_solved_and_a_dense_one_is_refused() {
    // 100 Wheatstone bridges in a row. With links up half the time, each is up half the time.
    let bridge =
        |at: usize| [(0, 1), (0, 2), (1, 2), (1, 3), (2, 3)].map(|(a, b)| (at + a, at + b, 1.0));
    let links: Vec<_> = (0..300).step_by(3).flat_map(bridge).collect();
    let long = on_graph(Topology::numbered(301, &links), Value::Null, path(0, 300), 20_000);
    assert_close(long.unwrap().availability.up, 0.5f64.powi(100), 1e-12);

    let links: Vec<_> = (0..14).flat_map(|a| (0..a).map(move |b| (a, b, 1.0))).collect();
    let dense = on_graph(Topology::numbered(14, &links), Value::Null, path(0, 13), 20_000);
    let error = dense.unwrap_err();
    assert!(error.to_string().contains("more than 20000 states"), "{error}");
    assert_eq!(error.keys(), ["services", "s"]);
}

/// The chance of being down, over every combination of the components' states.
fn enumerate(downs: &[f64], works: impl Fn(&[bool]) -> bool) -> f64 {
    let chance_if_down = |bits: usize| {
        let up: Vec<_> = (0..downs.len()).map(|at| bits >> at & 1 == 1).collect();
        let each = downs.iter().zip(&up).map(|(down, &up)| if up { 1.0 - down } else { *down });
        if works(&up) { 0.0 } else { each.product() }
    };
    (0..1 << downs.len()).map(chance_if_down).sum()
}

fn works(structure: &Value, up: &[bool]) -> bool {
    let count = |key: &str| {
        let parts = structure[key].as_array()?;
        Some((parts.iter().filter(|part| works(part, up)).count(), parts.len()))
    };
    match (structure.as_str(), count("series"), count("parallel"), count("of")) {
        (Some(name), ..) => up[name.parse::<usize>().unwrap()],
        (_, Some((working, all)), ..) => working == all,
        (_, _, Some((working, _)), _) => working > 0,
        (.., of) => of.unwrap().0 as u64 >= structure["at_least"].as_u64().unwrap(),
    }
}

fn structures() -> impl Strategy<Value = Value> {
    (0..6).prop_map(|name: i32| json!(name.to_string())).prop_recursive(3, 24, 4, |inner| {
        (vec(inner, 1..5), 0..3, 0..4usize).prop_map(|(parts, kind, k)| match kind {
            0 => json!({"series": parts}),
            1 => json!({"parallel": parts}),
            _ => json!({"at_least": 1 + k % parts.len(), "of": parts}),
        })
    })
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 100, rng_seed: RngSeed::Fixed(147), ..ProptestConfig::default() })]

    #[test]
    fn diagrams_and_their_rankings_equal_enumeration(
        structure in structures(),
        downs in vec(prop_oneof![0.0..1.0, 1e-11..1e-10], 6),
    ) {
        let each = downs.iter().enumerate().map(|(at, down)| (at.to_string(), json!({"unavailability": down})));
        let file = json!({"components": Value::Object(each.collect()), "services": {"s": structure}});
        let file: ServiceFile = serde_json::from_value(file).unwrap();
        let service = file.predict(&Inputs::default()).unwrap().services.remove(0).1;
        let down = enumerate(&downs, |up| works(&structure, up));
        assert_close(service.availability.down, down, 1e-12);
        assert_close(service.availability.up, enumerate(&downs, |up| !works(&structure, up)), 1e-12);
        for cause in service.components {
            let mut mended = downs.clone();
            mended[cause.name.parse::<usize>().unwrap()] = 0.0;
            let saved = down - enumerate(&mended, |up| works(&structure, up));
            prop_assert!((cause.caused_min_per_year / MINUTES_PER_YEAR - saved).abs() <= 1e-12 * down);
        }
    }

    #[test]
    fn two_paths_through_one_graph_equal_enumeration(
        links in vec((0..5usize, 0..5usize, 0.01..2.0), 4..9),
        nodes_fail: bool,
    ) {
        // Nodes that fail multiply the combinations, so those cases keep fewer links.
        let links = &links[..links.len().min(if nodes_fail { 6 } else { 9 })];
        let mut downs: Vec<f64> = links.iter().map(|link| link.2 / (1.0 + link.2)).collect();
        downs.extend([0.2; 5].iter().filter(|_| nodes_fail));
        let joined = |up: &[bool]| {
            let alive = |node: usize| !nodes_fail || up[links.len() + node];
            let mut reached = [alive(0), false, false, false, false];
            for _ in 0..4 {
                for (&(a, b, _), &up) in links.iter().zip(up) {
                    if up && alive(a) && alive(b) && reached[a] != reached[b] {
                        (reached[a], reached[b]) = (true, true);
                    }
                }
            }
            reached[1] && reached[2]
        };
        let node = if nodes_fail { json!({"unavailability": 0.2}) } else { Value::Null };
        let both = json!({"series": [path(0, 1), path(2, 0)]});
        match on_graph(Topology::numbered(5, links), node, both, MOST_STATES) {
            Ok(service) => assert_close(service.availability.down, enumerate(&downs, joined), 1e-12),
            Err(error) => {
                prop_assert!(error.to_string().contains("no path"));
                prop_assert!(!joined(&vec![true; downs.len()]));
            }
        }
    }
}
