//! Syslog, Nagios, SNMP walks and RIPE Atlas.

use serde_json::json;

use super::{Case, assert_has, source, table};

pub fn syslog() -> Case {
    source(json!({"table": "status", "device": "own", "year": 2026}))
}

/// The values of some columns in each row.
pub fn only(rows: &[String], names: &[&str]) -> Vec<String> {
    let wanted = |row: &String| {
        let cells = row.split(' ').filter_map(|cell| cell.split_once('='));
        cells
            .filter(|(name, _)| names.contains(name))
            .map(|(_, value)| value)
            .collect::<Vec<_>>()
            .join(" ")
    };
    rows.iter().map(wanted).collect()
}

pub const SYSLOG: [(&str, &str); 22] = [
    (
        "Jul 13 2026 08:05:00+08:00 agg2 %%01IFPDT/4/IF_STATE(l)[4]:Interface GE0/0/3 has turned into DOWN state.",
        "agg2:GE0/0/3 IF_STATE 2026-07-13T00:05:00Z 1",
    ),
    (
        "2026-7-13 13:05:00+13:00 DST agg2 %%01IFNET/2/linkDown_clear(l):CID=0x1;The interface status changes. (ifName=GE1/0/1, AdminStatus=UP, OperStatus=UP)",
        "agg2:GE1/0/1 linkDown 2026-07-13T00:05:00Z 0",
    ),
    (
        "%Jul 13 00:05:00:760 2025 sw7 IFNET/3/PHY_UPDOWN: Physical state on the interface GE1/0/5 changed to down.",
        "sw7:GE1/0/5 PHY_UPDOWN 2025-07-13T00:05:00.760Z 1",
    ),
    (
        "Jul 13 00:05:00 pe4 TMNX: 8 Base SNMP-WARNING-linkUp-2005 [1/1/c1/1]:  Interface 1/1/c1/1 is operational",
        "pe4:1/1/c1/1 SNMP-link 2026-07-13T00:05:00Z 0",
    ),
    (
        "jul/13/2026 00:05:00 interface,info ether1 link up (speed 100M, full duplex)",
        "own:ether1 interface 2026-07-13T00:05:00Z 0",
    ),
    (
        "Jul 13 07:05:00.000 WIB: %LINK-5-UPDOWN: Interface Gi1/3, changed state to up",
        "own:Gi1/3 LINK-3-UPDOWN 2026-07-13T00:05:00Z 0",
    ),
    (
        "2026-07-13 02:05:00 CEST pe1 %LINEPROTO-3-UPDOWN: Line protocol on Interface Gi1, changed state to up",
        "pe1:Gi1 LINEPROTO-5-UPDOWN 2026-07-13T00:05:00Z 0",
    ),
    (
        "<189>77: pe1: Jul 13 00:05:00.250: %FR-5-DLCICHANGE: Interface Serial0/0 - DLCI 102 state changed to INACTIVE",
        "pe1:Serial0/0.102 FR-5-DLCICHANGE 2026-07-13T00:05:00.250Z 1",
    ),
    (
        "000012: *Jul 13 00:05:00: %FR-5-DLCICHANGE: Interface Serial1/0:2.1 - DLCI 16 state changed to ACTIVE",
        "own:Serial1/0:2.16 FR-5-DLCICHANGE 2026-07-13T00:05:00Z 0",
    ),
    (
        ".Jul 13 2025 02:05:00.000 CEST: %LINK-5-CHANGED: Interface Serial2, changed state to administratively down",
        "own:Serial2 LINK-3-UPDOWN 2025-07-13T00:05:00Z 1",
    ),
    (
        "Jul 13 00:05:00 192.0.2.1 2031: pe2: *Mar  1 00:00:09.1: %LINK-3-UPDOWN: Interface Serial2, changed state to up",
        "pe2:Serial2 LINK-3-UPDOWN 2026-07-13T00:05:00Z 0",
    ),
    (
        "Jul 13 00:05:00 192.0.2.1 2031: %LINEPROTO-5-UPDOWN: Line protocol on Interface Serial2, changed state to down",
        "192.0.2.1:Serial2 LINEPROTO-5-UPDOWN 2026-07-13T00:05:00Z 1",
    ),
    (
        "<187>5: p3.ams RP/0/RSP0/CPU0:Jul 13 00:05:00.001 UTC: ifmgr[7]: %PKT_INFRA-LINK-3-UPDOWN : Interface Te0/1/0/2, changed state to Down",
        "p3.ams:Te0/1/0/2 PKT_INFRA-LINK-3-UPDOWN 2026-07-13T00:05:00.001Z 1",
    ),
    (
        "LC/0/1/CPU0:2026 Jul 13 00:05:00.001 : ifmgr[7]: %PKT_INFRA-LINEPROTO-5-UPDOWN : Line protocol on Interface Te0/1/0/2, changed state to Up ",
        "own:Te0/1/0/2 PKT_INFRA-LINEPROTO-5-UPDOWN 2026-07-13T00:05:00.001Z 0",
    ),
    (
        "<165>Jul  3 00:05:00 leaf9 Ebra: 41: %LINEPROTO-5-UPDOWN: Line protocol on Interface Ethernet4 (it changed state to up, once), changed state to down",
        "leaf9:Ethernet4 LINEPROTO-5-UPDOWN 2026-07-03T00:05:00Z 1",
    ),
    (
        "2024 Jul 13 00:05:00 nx7 %$ VDC-1 %$ %ETHPORT-5-IF_DOWN_ADMIN_DOWN: Interface Ethernet2/9 is down (Administratively down)",
        "nx7:Ethernet2/9 ETHPORT-5-IF 2024-07-13T00:05:00Z 1",
    ),
    (
        "<190>: 2024 Jul 13 00:06:00 UTC: %ETHPORT-5-IF_UP: Interface Ethernet2/9 is up in mode access",
        "own:Ethernet2/9 ETHPORT-5-IF 2024-07-13T00:06:00Z 0",
    ),
    (
        "Jul 13 00:05:00 2023  mx1 mib2d[9]: SNMP_TRAP_LINK_DOWN: ifIndex 7, ifAdminStatus up(1), ifOperStatus down(2), ifName ge-1/0/0",
        "mx1:ge-1/0/0 SNMP_TRAP_LINK 2023-07-13T00:05:00Z 1",
    ),
    (
        "<28>1 2026-07-13T02:05:00.5+02:00 mx1 mib2d 9 SNMP_TRAP_LINK_UP [junos@2636 snmp-interface-index=\"7\" interface-name=\"ge-1/0/0\"]",
        "mx1:ge-1/0/0 SNMP_TRAP_LINK 2026-07-13T00:05:00.500Z 0",
    ),
    (
        "<189>1 2026-07-13T00:05:00Z - ios 1 - - %LINK-3-UPDOWN: Interface Gi0/1, changed state to up",
        "own:Gi0/1 LINK-3-UPDOWN 2026-07-13T00:05:00Z 0",
    ),
    (
        "2026-07-13 00:05:00\tLocal7.Error\tpe4\t18: %LINK-3-UPDOWN: Interface Gi0/1, changed state to down",
        "pe4:Gi0/1 LINK-3-UPDOWN 2026-07-13T00:05:00Z 1",
    ),
    (
        "Jul 13 00:05:00 mx1 mib2d[9]: %DAEMON-4-SNMP_TRAP_LINK_DOWN: ifIndex 7, ifName ge-1/0/1",
        "mx1:ge-1/0/1 SNMP_TRAP_LINK 2026-07-13T00:05:00Z 1",
    ),
];

#[test]
fn each_vendors_link_messages_are_read() {
    for (line, wanted) in SYSLOG {
        assert_eq!(only(&syslog().rows(line), &["vc_id", "origin", "time", "state"]), [wanted]);
    }
}

#[test]
fn other_messages_are_skipped_and_broken_ones_rejected() {
    let read = source(json!({"table": "status", "year": 2026})).read(
        "Log Buffer (8192 bytes):\n\
         Jul 13 00:05:00 a %SYS-5-CONFIG_I: not %LINK-3-UPDOWN: Interface Gi1, changed state to down\n\
         Jul 13 00:05:00 a mgd[1]: UI_CMDLINE_READ_LINE: command 'show log | match SNMP_TRAP_LINK_DOWN '\n\
         Jul 13 00:05:00 a %LINK-3-UPDOWN: Interface Gi1, chang\n\
         1d02h: %LINK-3-UPDOWN: Interface Gi1, changed state to down\n\
         Jul 13 00:05:00: %LINK-3-UPDOWN: Interface Gi1, changed state to down\n",
    );
    assert_eq!((read.rows.len(), read.filtered), (0, 3));
    for (reject, part) in read.rejects.iter().zip([
        "4: the message is cut",
        "5: the line has no date",
        "6: the line names no device",
    ]) {
        assert_has(reject, part);
    }
    assert_eq!(read.rejects.len(), 3);
}

#[test]
fn years_follow_the_log_across_new_year() {
    let years = |case: Case, dates: &[&str]| {
        let line = |date| {
            format!("{date} 10:00:00 a %LINK-3-UPDOWN: Interface Gi1, changed state to up\n")
        };
        let rows = case.rows(dates.iter().map(line).collect::<String>());
        only(&rows, &["time"]).iter().map(|time| &time[2..4]).collect::<Vec<_>>().join(" ")
    };
    let late_line = ["Dec 30", "Jan  1", "Dec 31", "Jan  2"];
    assert_eq!(years(syslog(), &late_line), "26 27 26 27");
    assert_eq!(years(syslog(), &["Feb  1", "Nov  1", "Mar  1", "Nov  1"]), "26 26 26 26");
    // With no `year`, the last line is not after the file's last change, on 2026-12-01.
    assert_eq!(years(table("status"), &late_line), "25 26 25 26");
    assert_eq!(years(table("status"), &["Nov 30", "Dec 20"]), "25 25");
    assert_eq!(
        years(Case { name: "messages-20200105", ..table("status") }, &late_line),
        "19 20 19 20"
    );
}

pub const NAGIOS: &str = "[1783900800] LOG ROTATION: DAILY
[1783900800] CURRENT HOST STATE: pe1;DOWN;SOFT;1;no answer
[1783900800] CURRENT SERVICE STATE: pe1;Se0;WARNING;HARD;3;slow; very
[1783900860] HOST ALERT: pe1;DOWN;SOFT;2;no answer
[1783900920] HOST ALERT: pe1;DOWN;HARD;3;no answer
[1783900980] SERVICE DOWNTIME ALERT: pe2;Se9;STOPPED; Service has exited from a period of scheduled downtime
[1783901040] HOST DOWNTIME ALERT: pe1;STARTED; Host has entered a period of scheduled downtime
[1783901100] Caught SIGTERM, shutting down...
[1783901100] Successfully shutdown... (PID=7)
[1783901400] Nagios 4.4.6 starting... (PID=8)
[1783901400] HOST DOWNTIME ALERT: pe1;STARTED; Host has entered a period of scheduled downtime
[1783901460] HOST DOWNTIME ALERT: pe1;CANCELLED; Scheduled downtime for host has been cancelled.
[1783901520] Caught SIGHUP, restarting...
[1783901521] Nagios 4.4.6 starting... (PID=8)
[1783901580] HOST ALERT: pe1;UP;HARD;1;fine
[1783901640] HOST DOWNTIME ALERT: pe3;STARTED; Host has entered a period of scheduled downtime
[1783902000] Naemon 1.4.1 starting... (PID=9)
";

#[test]
fn nagios_gives_hard_states_and_nothing_while_it_is_stopped() {
    let rows = only(&table("status").rows(NAGIOS), &["vc_id", "time", "state"]);
    let found: Vec<_> =
        rows.iter().map(|row| row.replace("2026-07-13T00:", "").replace(":00Z", "")).collect();
    let wanted = "pe1 00 0,pe1:Se0 00 0,pe1 02 1,pe1 05 2,pe1:Se0 05 2,pe1 10 1,pe1:Se0 10 0,pe1 13 0,\
        pe1 14 2,pe1:Se0 14 2,pe1 20 0,pe1:Se0 20 0";
    assert_eq!(found.join(","), wanted);
    let strict = source(json!({"table": "status", "values": {"state": {"warning": "inactive"}}}));
    assert_eq!(only(&strict.rows(NAGIOS), &["vc_id", "state"])[1], "pe1:Se0 1");
}

#[test]
fn nagios_downtime_is_maintenance_even_across_a_rotation() {
    let windows = |case: Case| {
        let rows = only(&case.rows(NAGIOS), &["vc_id", "start", "end"]);
        rows.join(",").replace("2026-07-13T00:", "").replace(":00Z", "")
    };
    assert_eq!(windows(table("maintenance")), "pe2:Se9 00 03,pe1 04 11,pe1:Se0 04 11,pe3 14 20");
    let archive = Case { name: "nagios-07-14-2026-00.log", ..table("maintenance") };
    assert_has(&windows(archive), "pe3 14 2026-07-14T00:00");
}

pub const WALK: &str = "Mon Jul 13 00:05:00 UTC 2026
SNMPv2-MIB::sysDescr.0 = STRING: a router,
in two lines
DISMAN-EVENT-MIB::sysUpTimeInstance = Timeticks: (12345) 0:02:03.45
SNMPv2-MIB::sysName.0 = STRING: pe1
IF-MIB::ifDescr.1 = STRING: Serial0/0
.1.3.6.1.2.1.2.2.1.2.2 = STRING: \"Some Ethernet card\"
1.3.6.1.2.1.31.1.1.1.1.2|4x|65746830
IF-MIB::ifOperStatus.1 = INTEGER: up(1)
iso.3.6.1.2.1.2.2.1.8.2 = INTEGER: 7
ifInUcastPkts.1 = Counter32: 4294967295
IF-MIB::ifInNUcastPkts.1 6
IF-MIB::ifOutUcastPkts.1 = Counter32: 20
IF-MIB::ifOutUcastPkts.2 = Counter32: 1
IF-MIB::ifHCOutUcastPkts.2 = Counter64: 4294967297
.iso.org.dod.internet.mgmt.mib-2.ifMIB.ifMIBObjects.ifXTable.ifXEntry.ifHCOutMulticastPkts.2 = Counter64: 3
IF-MIB::ifHCInUcastPkts.2 = No Such Instance currently exists at this OID
SNMPv2-SMI::transmission.32.2.1.3.1.102 = INTEGER: 3
FRAME-RELAY-DTE-MIB::frCircuitSentFrames.1.102 = Counter32: 8
1.3.6.1.2.1.10.32.2.1.8.1.102|65|9
SNMPv2-SMI::mib-2.95.1.3.1.2.1.102.1.7 = Counter32: 90
SNMPv2-SMI::mib-2.95.1.3.1.4.1.102.1.7 = Counter32: 100
SNMPv2-SMI::mib-2.95.1.3.1.12.1.102.1.7 = Counter64: 4294967396
FRSLD-MIB::frsldPvcDataFrDeliveredE.1.102.srcRemoteRP.desLocalRP = Counter32: 4
FRSLD-MIB::frsldPvcDataFrOfferedE.1.102.srcRemoteRP.desLocalRP = Counter32: 5
";

#[test]
fn one_walk_fills_three_tables() {
    let at = "time=2026-07-13T00:05:00Z uptime_s=123.45";
    let rows = |name| {
        let whole = table(name).rows(WALK).into_iter();
        whole.map(|row| row.split(" discontinuity").next().unwrap().to_owned()).collect::<Vec<_>>()
    };
    assert_eq!(
        rows("port_counters"),
        [
            format!("port=pe1:Serial0/0 {at} sent=20 received=5"),
            format!("port=pe1:eth0 {at} sent=4294967300"),
            format!("port=pe1:Serial0/0.102 {at} sent=8 received=9"),
        ]
    );
    assert_eq!(
        rows("counters"),
        [
            format!("vc_id=pe1:Serial0/0.102 direction=0 {at} offered_c=4294967396 delivered_c=90"),
            format!("vc_id=pe1:Serial0/0.102 direction=1 {at} offered_e=5 delivered_e=4"),
        ]
    );
    assert_eq!(
        only(&table("status").rows(WALK), &["vc_id", "origin", "state"]),
        [
            "pe1:Serial0/0 ifOperStatus 0",
            "pe1:eth0 ifOperStatus 1",
            "pe1:Serial0/0.102 frCircuitState 1"
        ]
    );
}

#[test]
fn a_walk_takes_its_time_and_device_from_where_it_can() {
    let (up, down) = ("1.3.6.1.2.1.2.2.1.8.4|2|1\n", "1.3.6.1.2.1.2.2.1.8.4|2|2\n");
    let found = |case: Case, text: &str| only(&case.rows(text), &["vc_id", "time"]).join(",");
    assert_eq!(found(table("status"), up), "site:4 2026-12-01T00:00:00Z");
    let named = Case { name: "walks/pe7-20260713T0005.snmprec", ..table("status") };
    assert_eq!(found(named, up), "pe7:4 2026-07-13T00:05:00Z");
    let two = format!("# 1783901100\n{up}# 1783901400\n{down}");
    let given = source(json!({"table": "status", "device": "x"}));
    assert_eq!(found(given, &two), "x:4 2026-07-13T00:05:00Z,x:4 2026-07-13T00:10:00Z");
    assert_has(
        &table("status").refusal(format!("{up}{down}")),
        "line 2: ifOperStatus has a second value",
    );
}

pub const ATLAS: &str = r#"{"type":"ping","prb_id":7,"msm_id":1001,"timestamp":1783901100,"sent":"3","rcvd":"2"}
{"type":"ping","prb_id":7,"msm_id":1001,"timestamp":1783901400,"step":300,"sent":1,"rcvd":0,"dup":1,"result":[{"x":"*"},{"dup":1,"rtt":9.5}]}
{"type":"traceroute","prb_id":7,"msm_id":5001,"timestamp":1783901400}
"#;

#[test]
fn atlas_pings_are_probes_or_blocks() {
    let probes = table("probes").read(ATLAS);
    assert_eq!(only(&probes.rows, &["vc_id", "sent", "received"]), ["7:1001 3 2", "7:1001 1 0"]);
    assert_eq!(probes.filtered, 1);
    assert_eq!(
        only(&table("accounting").rows(ATLAS), &["end", "offered_c", "delivered_c"]),
        ["2026-07-13T00:09:00Z 3 2", "2026-07-13T00:15:00Z 1 0"]
    );
}
