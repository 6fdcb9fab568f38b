//! The causes of a bad checksum.

use super::*;

fn cause_of(damaged_reply: &[u8]) -> Option<Cause> {
    let records = between_clean(&[&request(), damaged_reply]);
    assert_eq!(story(&records), ["corrupt checksum-mismatch"]);
    assert!(records[0].request.is_some() && records[0].response.is_some());
    records[0].findings[0].cause
}

#[test]
fn each_cause_of_a_bad_crc_is_named() {
    assert_eq!(
        cause_of(&hex("01 03 04 2345 0001 A221")),
        Some(Cause::BytesSwapped)
    );
    assert_eq!(
        cause_of(&[&[1], &rtu(REPLY)[..]].concat()),
        Some(Cause::WrongRange)
    );
    let from_zero = crc::Crc::<u16>::new(&crc::CRC_16_ARC).checksum(&reply()[..7]);
    assert_eq!(
        cause_of(&[&reply()[..7], &from_zero.to_le_bytes()].concat()),
        Some(Cause::OtherAlgorithm)
    );
    assert_eq!(cause_of(&reply()[1..]), Some(Cause::FirstByteLost));
    assert_eq!(cause_of(&reply()[..7]), Some(Cause::Missing));
    assert_eq!(cause_of(&hex("01 83 02")), Some(Cause::Missing));
    assert_eq!(cause_of(&hex("01 03 04 FF00 FF01 21A2")), None);
}

#[test]
fn any_flipped_bit_of_a_reply_is_located() {
    for (byte, bit) in (0..reply().len()).flat_map(|byte| (0..8).map(move |bit| (byte, bit))) {
        let mut damaged = reply();
        damaged[byte] ^= 1 << bit;
        let records = between_clean(&[&request(), &damaged]);
        assert_eq!(
            story(&records),
            ["corrupt checksum-mismatch"],
            "bit {bit} of byte {byte}"
        );
        let place = if byte < 7 {
            format!("bit {bit} of byte {byte} ")
        } else {
            "CRC itself".to_owned()
        };
        assert!(
            records[0].findings[0].message.contains(&place),
            "{:?}",
            records[0].findings
        );
    }
}

#[test]
fn any_flipped_bit_of_a_request_gives_one_corrupt_record() {
    for (byte, bit) in (0..request().len()).flat_map(|byte| (0..8).map(move |bit| (byte, bit))) {
        let mut damaged = request();
        damaged[byte] ^= 1 << bit;
        assert_eq!(
            story(&between_clean(&[&damaged])),
            ["corrupt checksum-mismatch"],
            "bit {bit} of byte {byte}"
        );
    }
}

#[test]
fn an_lrc_over_the_characters_or_none_at_all_is_named() {
    let cause = |frame: &[u8]| decode_frames(Protocol::ModbusAscii, &[frame])[0].findings[0].cause;
    assert_eq!(cause(b":010300640002B0\r\n"), Some(Cause::WrongRange));
    assert_eq!(cause(b":0103006400026A\r\n"), Some(Cause::OtherAlgorithm));
    assert_eq!(cause(b":010300640002\r\n"), Some(Cause::Missing));
    assert_eq!(cause(b"01030064000296\r\n"), Some(Cause::FirstByteLost));
}

#[test]
fn a_gateways_leftover_crc_is_named() {
    let with_crc = [tcp(1, REPLY), reply()[7..].to_vec()].concat();
    let records = Wire::tcp(502)
        .client(&tcp(1, READ))
        .server(&with_crc)
        .client(&tcp(2, READ))
        .server(&tcp(2, REPLY))
        .finish();
    assert_eq!(story(&records), ["ok", "noise noise", "ok"]);
    assert!(
        records[1].findings[0]
            .message
            .contains("21 A2 are the RTU CRC")
    );
}
