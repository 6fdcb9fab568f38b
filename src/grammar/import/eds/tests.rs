use super::convert;

const GAUGE: &str = include_str!("../../../../tests/fixtures/import/gauge.eds");

#[test]
fn identity_parameters_and_assemblies_are_read() {
    let toml = convert(GAUGE, &mut Vec::new()).unwrap();
    for part in [
        "name = \"Example Level gauge\"",
        "vendor = 65500\nproduct_code = 16",
        "note = \"Distance to the \\\"surface\\\"\"\ntype = \"i32\"\naccess = \"r\"\nscale = 0.01\nunit = \"mm\"\nat = { cip = \"0x64/1/1\" }",
        "choices = { 0 = \"Slow\", 1 = \"Fast\" }\nat = { cip = \"0x64/1/2311\" }",
        "{ bit = 9, key = \"echo_lost\", name = \"Echo lost\" }",
        "instance = 100\nname = \"Input\"\nfrom = \"device\"\nsize = 12",
        "{ point = \"status\", byte = 4 }",
        "{ key = \"level_byte_8\"",
        "instance = 150\nname = \"Output\"\nfrom = \"controller\"\nsize = 2",
        "type = \"u8\", bit = 3",
    ] {
        assert!(toml.contains(part), "{part} is not in\n{toml}");
    }
}

#[test]
fn faults_name_their_line() {
    for (sound, broken, message) in [
        (
            "ProdType = 43;",
            "ProdType = 43",
            "line 10: `ProdType = 43` does not start an entry",
        ),
        (
            ", Param3",
            ", Param9",
            "line 32: the member Param9 is not declared",
        ),
        (
            ", Param3",
            ", Assem1",
            "line 32: assemblies lie within each other",
        ),
        (
            "16, ,",
            "9223372036854775807, ,",
            "line 32: the assembly is larger",
        ),
        ("VendCode", "Vendor", "the [Device] section has no VendCode"),
    ] {
        let error = convert(&GAUGE.replace(sound, broken), &mut Vec::new()).unwrap_err();
        assert!(error.starts_with(message), "{error}");
    }
}

#[test]
fn a_file_cut_anywhere_gives_an_error_or_valid_toml() {
    for end in 0..GAUGE.len() {
        if let Ok(toml) = convert(&GAUGE[..end], &mut Vec::new()) {
            toml.parse::<toml::Table>().unwrap();
        }
    }
}

#[test]
fn what_has_no_text_is_named_by_its_number() {
    for blank in ["", " \u{1}"] {
        let file = GAUGE.replace("Fast", blank).replace("Echo lost", blank);
        let toml = convert(&file.replace("Mode", blank), &mut Vec::new()).unwrap();
        for part in [
            "key = \"param_2\"\nname = \"param_2\"",
            "choices = { 0 = \"Slow\", 1 = \"1\" }",
            "{ bit = 9, key = \"bit_9\", name = \"Bit 9\" }",
        ] {
            assert!(toml.contains(part), "{part} is not in\n{toml}");
        }
    }
}
