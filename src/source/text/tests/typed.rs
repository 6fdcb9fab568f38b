//! Frames as people type and paste them.

use super::*;

pub(super) fn typed_bytes(text: &str) -> Result<Vec<u8>, String> {
    let frames = typed_frames(text)?.into_iter();
    Ok(frames.flat_map(|frame| frame.bytes).collect())
}

#[test]
fn every_spelling_of_a_frame_gives_its_bytes() {
    let wrong: Vec<_> = [
        "01 03 00 64 00 02 85 D4",
        "01030064000285d4",
        "0x01030064000285D4",
        "0x01,0x03,0x00,0x64,0x00,0x02,0x85,0xD4",
        "uint8_t frame[8] = { 0x01, 0x03, 0x00, 0x64, 0x00, 0x02, 0x85, 0xD4 };",
        "01-03-00-64-00-02-85-D4",
        "01:03:00:64:00:02:85:d4",
        "01,03,00,64,00,02,85,D4",
        "01;03;00;64;00;02;85;D4",
        "01\t03\t00\t64\t00\t02\t85\tD4",
        r"\x01\x03\x00\x64\x00\x02\x85\xd4",
        r"\x01 \x03 \x00 \x64 \x00 \x02 \x85 \xd4",
        r"b'\x01\x03\x00d\x00\x02\x85\xd4'",
        "01H 03H 00H 64H 00H 02H 85H D4H",
        "01h,03h,00h,64h,00h,02h,85h,0D4h",
        "$01 $03 $00 $64 $00 $02 $85 $D4",
        "01 03 0064 0002 85D4",
        "0103 0064 0002 85d4",
        "01 | 03 | 00 64 | 00 02 | 85 D4",
        "01 03 00 64 00 02 [85 D4]",
        "1 3 0 64 0 2 85 D4",
        "[1, 3, 0, 100, 0, 2, 133, 212]",
        "001 003 000 100 000 002 133 212",
        "01\u{a0}03\u{a0}00\u{3000}64 ００ 02 85 D4",
        "  01 03 00 64 00 02 85 D4  # 10 20 30 40 50 60 70 80 90",
        "01 03 00 64 00 02 85 D4 // read 2",
        "01 03 00 64 00 02 85 D4 Add 10 to it",
        "01 03 00 64 00 02 85 D4 bad reply follows",
        "00000000: 0103 0064 0002 85d4                      ...d....",
        "0000   01 03 00 64 00 02 85 d4",
    ]
    .into_iter()
    .map(|text| {
        (
            text,
            typed_bytes(text).map(|bytes| spaced(&bytes)),
            spaced(&read(text).bytes()),
        )
    })
    .filter(|(_, typed, logged)| *typed != Ok(spaced(REQUEST)) || *logged != spaced(REQUEST))
    .collect();
    assert!(wrong.is_empty(), "{wrong:#?}");
}

#[test]
fn typed_text_frames_get_their_terminator() {
    for (text, bytes) in [
        ("%01#RDD001000010154", &b"%01#RDD001000010154\r"[..]),
        (r"%01#RDD001000010154\r", b"%01#RDD001000010154\r"),
        ("%01#RDD001000010154\r", b"%01#RDD001000010154\r"),
        (
            "08:15:04 TX: %01#RDD0010000101** <CR> # distance",
            b"%01#RDD0010000101**\r",
        ),
        ("<01$RD452301001B", b"<01$RD452301001B\r"),
        (":01030064000296", b":01030064000296\r\n"),
        ("TX: :01030064000296<CR><LF>", b":01030064000296\r\n"),
        (r"sent b':01030064000296\r\n'", b":01030064000296\r\n"),
        ("/020D0e0C.", b"/020D0e0C."),
        ("/020D0e0C", b"/020D0e0C."),
        ("/030?BR201.", b"/030?BR201."),
        (r"/060D12345\06C.", b"/060D12345\x006C."),
        ("/060D12345<00>6C.", b"/060D12345\x006C."),
        (r"/060D12345\x006C.", b"/060D12345\x006C."),
        ("<STX>000EVR003492<ETX>", b"\x02000EVR003492\x03"),
        ("[STX]000EVR003492", b"\x02000EVR003492\x03"),
        (r"\x02000EVR003492\x03", b"\x02000EVR003492\x03"),
        ("\x02000EVR003492\x03", b"\x02000EVR003492\x03"),
        ("000EVR003492", b"\x02000EVR003492\x03"),
        ("VV", b"VV\n"),
        ("GD0044072501<LF>", b"GD0044072501\n"),
        (r"BM\n02R", b"BM\n02R\n\n"),
        ("BM\r\n02R\r\n", b"BM\n02R\n\n"),
        (
            "500000FF03FF000018001004010000D*0001000002",
            b"500000FF03FF000018001004010000D*0001000002",
        ),
    ] {
        let typed = typed_bytes(text).map(|bytes| bytes.escape_ascii().to_string());
        assert_eq!(typed, Ok(bytes.escape_ascii().to_string()), "{text}");
    }
}

#[test]
fn unspaced_modbus_tcp_stays_hex_whatever_its_transaction_id() {
    for text in [
        "54000000000701030400000000",
        "540000000009010306000000040000",
        "D4000000000701030400000000",
    ] {
        assert_eq!(read(text).bytes(), const_hex::decode(text).unwrap());
    }
    let slmp = "D4000000000000FF03FF0000040000";
    assert_eq!(read(slmp).bytes(), slmp.as_bytes());
}

#[test]
fn a_mistyped_frame_is_refused_with_the_cause() {
    for (text, cause) in [
        ("01 03 00 6G 00 02 85 D4", "`6G` is not a byte"),
        ("O1 03 00 64 00 02 85 D4", "`O1` is not a byte"),
        ("01 03 00 64 00 02 85 D", "`D` has an odd number"),
        ("01 03 00 64 00 02 85 4", "`4` has an odd number"),
        ("01 03 006 4 00 02 85 D4", "`006` has an odd number"),
        ("01030064000285d", "odd number of hex digits (15)"),
        ("01 03 00 64 ZZ 02 85 D4", "`ZZ` is not a byte"),
        ("01 03 00 64 ZZ", "`ZZ` is not a byte"),
        ("01 03 00 64 ?? 02 85 D4", "`??` is not a byte"),
        ("hello", "no traffic"),
        ("", "no traffic"),
    ] {
        let outcome = typed_bytes(text);
        assert!(
            outcome.as_ref().is_err_and(|error| error.contains(cause)),
            "{text}: {outcome:?}"
        );
    }
}

#[test]
fn a_paste_gives_a_frame_for_each_turn() {
    let paste = "> 2026/03/02 08:15:04.000731884  length=8 from=0 to=7\n 01 03 00 64 00 02 85 d4\n\
                 < 2026/03/02 08:15:04.000751884  length=9 from=0 to=8\n 01 03 04 00 0a   .....\n 01 02 5a 60";
    let frames = typed_frames(paste).unwrap();
    let frames: Vec<_> = frames
        .iter()
        .map(|frame| (frame.from, &frame.bytes[..]))
        .collect();
    assert_eq!(frames, [(TX, REQUEST), (RX, REPLY)]);
    assert_eq!(read(paste).times()[0], "2026-03-02T08:15:04.731884Z");
}
