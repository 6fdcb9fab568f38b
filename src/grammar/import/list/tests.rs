use std::path::Path;

use crate::grammar::import::{AddressBase, ImportOptions, Imported, to_toml};

fn import_with(text: impl AsRef<[u8]>, options: ImportOptions) -> Result<Imported, String> {
    to_toml(Path::new("list.csv"), text.as_ref(), &options).map_err(|error| error.0)
}

fn import(text: &str) -> Result<Imported, String> {
    import_with(text, ImportOptions::default())
}

/// Checks that each list's grammar, with its lines joined by `; `, holds the text beside it.
#[track_caller]
fn assert_all_hold(cases: impl IntoIterator<Item = (String, &'static str)>) {
    let outcome = |list: &str| match import(list) {
        Ok(imported) => {
            imported.toml.parse::<toml::Table>().unwrap();
            imported.toml.replace('\n', "; ").replace('"', "'")
        }
        Err(error) => error,
    };
    let outcomes = cases
        .into_iter()
        .map(|(list, wanted)| (outcome(&list), list, wanted));
    let wrong: Vec<_> = outcomes
        .filter(|(outcome, _, wanted)| !outcome.contains(wanted))
        .collect();
    assert!(wrong.is_empty(), "{wrong:#?}");
}

#[test]
fn every_notation_of_an_address() {
    let cases = [
        ("4.0011E+04", "holding = 400011"),
        ("\"40011,3\"", "bit = 3; at = { holding = 400011"),
        ("40 011", "holding = 400011"),
        ("400011", "holding = 400011"),
        ("4x0011", "holding = 400011"),
        ("4X00011", "holding = 400011"),
        ("4:0011", "holding = 400011"),
        ("\"40,011\"", "holding = 400011"),
        ("40 011", "holding = 400011"),
        ("40011.0", "type = 'u16'; at = { holding = 400011"),
        ("'40011", "holding = 400011"),
        ("４００１１", "holding = 400011"),
        ("0x000A", "holding = 400011"),
        ("000Ah", "holding = 400011"),
        ("000A", "holding = 400011"),
        ("40011-40012", "type = 'u32'; at = { holding = 400011"),
        ("40011.3", "bit = 3; at = { holding = 400011"),
        ("30001", "input = 300001"),
        ("10001", "type = 'bool'; at = { discrete = 100001"),
        ("00017", "coil = '000017'"),
        ("0", "holding = 400001"),
        ("465536", "holding = 465536"),
    ];
    assert_all_hold(cases.map(|(address, wanted)| (format!("Address,Name\n{address},A"), wanted)));
}

#[test]
fn the_usual_type_names() {
    let cases = [
        ("uint16", "u16"),
        ("UINT", "u16"),
        ("Word", "u16"),
        ("16-bit unsigned", "u16"),
        ("INT16U", "u16"),
        ("Unsigned Integer", "u16"),
        ("bitfield16", "u16"),
        ("INT", "i16"),
        ("Short", "i16"),
        ("S16", "i16"),
        ("int16_t", "i16"),
        ("DINT", "i32"),
        ("Long", "i32"),
        ("Signed 32 bit", "i32"),
        ("DWord", "u32"),
        ("U32", "u32"),
        ("REAL", "f32"),
        ("Float", "f32"),
        ("FLOAT32", "f32"),
        ("IEEE 754 float", "f32"),
        ("Double", "f64"),
        ("uint64", "u64"),
        ("BCD", "bcd16"),
        ("LBCD", "bcd32"),
        ("Boolean", "bool"),
        ("bit", "bool"),
        ("string(16)", "text'; size = 16"),
        ("STRING16", "text'; size = 16"),
        ("char[8]", "text'; size = 8"),
        ("Float CDAB", "f32'; word_order = 'low-first'"),
        ("swapped float", "f32'; word_order = 'low-first'"),
        ("uint16[4]", "u16'; repeat = { count = 4 }"),
    ];
    assert_all_hold(
        cases.map(|(name, wanted)| (format!("Address,Name,Type\n40001,A,{name}"), wanted)),
    );
}

#[test]
fn scales_units_and_choices() {
    let cases = [
        ("Scale", "0,1", "scale = 0.1;"),
        ("Factor", "1/10", "scale = 0.1;"),
        ("Multiplier", "x0.01", "scale = 0.01;"),
        ("Scale", "1,00E-03", "scale = 0.001;"),
        ("Scale", "10^-2", "scale = 0.01;"),
        ("Scale", "1.000,5", "scale = 1000.5;"),
        ("Resolution", "0,1 °C", "scale = 0.1; unit = '°C'"),
        ("Unit", "0.01Hz", "scale = 0.01; unit = 'Hz'"),
        ("Unit", "1/min", "'u16'; unit = '1/min'"),
        ("Divisor", "100", "scale = 0.01;"),
        ("Decimals", "3", "scale = 0.001;"),
        ("Offset", "−40", "offset = -40;"),
        ("R/W", "Read Only", "access = 'r'"),
        (
            "Choices",
            "\"0=Off;1=Stage 1;2=Stage 2\"",
            "choices = { 0 = 'Off', 1 = 'Stage 1', 2 = 'Stage 2' }",
        ),
        (
            "Values",
            "0: 9600, 1: 19200",
            "choices = { 0 = '9600', 1 = '19200' }",
        ),
        (
            "Enum",
            "\"0 - Off\n0x10 - On\"",
            "choices = { 0 = 'Off', 16 = 'On' }",
        ),
        ("Values", "0-100", "note = '0-100'"),
        (
            "Values",
            "Bit 0 = Ready | Bit 3 = Hot",
            "{ bit = 3, key = 'hot', name = 'Hot' }",
        ),
        ("Min;Max", "1;247", "range = [1, 247]"),
        (
            "Type;Word order",
            "float;low first",
            "'f32'; word_order = 'low-first'; at",
        ),
        (
            "Type;Byte order",
            "float;DCBA",
            "word_order = 'low-first'; byte_order = 'low-first'",
        ),
        ("Type;Size", "int;2", "'i32'"),
        ("Type;Size", "string;8", "size = 16"),
        ("Type;Length (bytes)", "string;8", "size = 8"),
        (
            "Type;Unit;Values",
            "int16;K;0x8000=open",
            "special = { -32768 = 'open' }",
        ),
        ("Bit", "8-11", "bits = [8, 11]"),
    ];
    assert_all_hold(cases.map(|(heading, cell, wanted)| {
        (format!("Address;Name;{heading}\n40001;A;{cell}"), wanted)
    }));
}

#[test]
fn columns_are_told_by_heading_and_content() {
    let cases = [
        (
            "NAME\tregister type\tWire Address\nA\tInput Register\t7",
            "input = 300008",
        ),
        ("Name,FC,Address (1-based)\nA,04,7", "input = 300007"),
        (
            "Name,Type,Format,Offset\nA,holding,float,7",
            "'f32'; at = { holding = 400008",
        ),
        ("Register,Address,Name\n8,7,A", "holding = 400008"),
        ("Register,Address\nFlow,40008", "key = 'flow'"),
        ("Address (hex),Description\n0010,Flow", "holding = 400017"),
        (
            "Register,Offset,Name\n40008,7,A\n40010,9,B",
            "'u16'; at = { holding = 400010",
        ),
        (
            "Address,Name\nInput registers\n0,A\nCoils\n0,B",
            "input = 300001",
        ),
        (
            "Address,Name,Type\n40001,A,int\n17,B,bool",
            "coil = '000017'",
        ),
        ("Wire address,Name\n40000,A", "holding = 440001"),
        (
            "Address,Bit,Name\n40001,0,A\n,1,B",
            "bit = 1; at = { holding = 400001",
        ),
        (
            "Address,Name\n40001,Reserved\n40002,Reserved",
            "key = 'reserved_400002'",
        ),
        (
            "Address,Name\n40001,Rücklauf 2\n40002,温度",
            "key = 'ruecklauf_2'",
        ),
        (
            "アドレス,名称\n40002,温度",
            "key = 'register_400002'; name = '温度'",
        ),
        (
            "Address,Name\n40001,\"a\x1b[2J\"\"\\\"",
            r"name = 'a [2J\'\\'",
        ),
    ];
    assert_all_hold(cases.map(|(list, wanted)| (list.to_owned(), wanted)));
}

#[test]
fn a_kepware_export() {
    let header = "Tag Name,Address,Data Type,Respect Data Type,Client Access,Scan Rate,Scaling,Raw Low,Raw High,\
                  Scaled Low,Scaled High,Scaled Data Type,Clamp Low,Clamp High,Eng Units,Description,Negate Value";
    let list = format!(
        "{header}\n\"Tank.Level\",\"400001\",Word,1,RO,100,Linear,4000,20000,0,100,Double,0,0,\"%\",\"In the tank\",0\n\
         \"Pump\",\"400002.0\",Boolean,1,R/W,100,,,,,,,,,,\"\",\n\"Label\",\"400003.10L\",String,1,RO,100,None,,,,,,,,,\"\","
    );
    assert_eq!(import(&list).unwrap().notes, [""; 0]);
    let wanted = [
        "key = 'tank_level'; name = 'Tank.Level'; note = 'In the tank'; type = 'u16'; access = 'r'; scale = 0.00625; offset = -25; unit = '%'",
        "name = 'Pump'; bit = 0; access = 'rw'",
        "size = 10; access = 'r'; byte_order = 'low-first'",
    ];
    assert_all_hold(wanted.map(|wanted| (list.clone(), wanted)));
}

#[test]
fn a_bad_row_is_reported_with_its_line_and_cause() {
    let cases = [
        ("4OO11;B;int;1", "line 6: `4OO11` is not an address"),
        ("411;B;int;1", "line 6: the address `411` is no reference"),
        ("465537;B;int;1", "line 6: the address `465537` is beyond"),
        ("465536;B;float;1", "line 6: the point runs past the end"),
        ("#REF!;B;int;1", "line 6: `#REF!` is not an address"),
        (";B;int;1", "line 6: the row has no address"),
        ("40003;B;flaot;1", "line 6: `flaot` is not a known type"),
        ("40003;B;int;ten", "line 6: the scale `ten` is not a number"),
        ("40003;B;int;0", "line 6: a scale of 0.0 is not usable"),
        (
            "40003;B;int;1,000",
            "line 6: the scale `1,000` could be a fraction",
        ),
        (
            "40003;B;int;0;1",
            "line 6: the row has 5 cells and the header 4",
        ),
        ("40003,B,int,1", "line 6: `40003,B,int,1` is not an address"),
        ("40003.16;B;bit;", "line 6: a register has no bit 16"),
        ("40003.3;B;bcd;", "line 6: a bcd16 has no bit 3"),
        ("40003;B;string;", "line 6: a string needs a length"),
        (
            "40003;B;int[99999];",
            "line 6: an array of 99999 is not within the limit",
        ),
        (
            "40003;\"B;int;1\n40004;C;int;1",
            "line 6: a quotation mark is never closed",
        ),
        ("40000;B;int;1", "line 6: references start at 40001"),
    ];
    let list =
        |row| format!("Title\nAddress;Name;Type;Scale\n40001;A;int;1\n40002;A;int;1\n\n{row}\n");
    assert_all_hold(cases.map(|(row, wanted)| (list(row), wanted)));
}

#[test]
fn plain_addresses_need_their_base() {
    let list = "Table,Address,Name\nholding,10,A";
    assert!(
        import(list)
            .unwrap_err()
            .contains("give --address-base 0 if it is 10 on the wire")
    );
    for (base, wanted) in [(AddressBase::Zero, "400011"), (AddressBase::One, "400010")] {
        let options = ImportOptions {
            address_base: Some(base),
            ..ImportOptions::default()
        };
        assert!(import_with(list, options).unwrap().toml.contains(wanted));
    }
}

#[test]
fn shift_jis_is_asked_for_and_then_read() {
    let list = encoding_rs::SHIFT_JIS
        .encode("Address,Name\n40001,冷水温度")
        .0;
    assert!(
        import_with(&list, ImportOptions::default())
            .unwrap_err()
            .contains("--encoding shift-jis")
    );
    let options = ImportOptions {
        encoding: "shift-jis".parse().ok(),
        ..ImportOptions::default()
    };
    assert!(
        import_with(&list, options)
            .unwrap()
            .toml
            .contains("冷水温度")
    );
}

#[test]
fn too_many_points_are_refused() {
    let list = format!("Address,Name,Type\n{}", "40001,A,int[10000]\n".repeat(11));
    assert!(
        import(&list)
            .unwrap_err()
            .contains("line 12: the list has more than the limit of 100000 points")
    );
}
