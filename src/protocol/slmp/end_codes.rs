//! What each end code means, and what to try.

pub(super) struct EndCode {
    pub meaning: &'static str,
    pub advice: &'static str,
}

const FEWER_POINTS: &str = "Ask for at least one point, and split a long request into several.";
const CHECK_LENGTH: &str = "The length field counts from the timer to the end of the frame. \
                            Check it, and that the data matches the number of points.";
const CHECK_DEVICE: &str =
    "Check that the server has this kind of device, and that it can be reached in this unit.";
const CHECK_RANGE: &str = "Check that the first address plus the count stays within the device.";
const RESEND_PARTS: &str = "Send all parts of the message again, in order.";

#[rustfmt::skip]
pub(super) fn explain(code: u16) -> EndCode {
    let (meaning, advice) = match code {
        0 => ("success", ""),
        0xC050 => ("the text is not hex digits",
            "Set the client and the port to the same code, binary or ASCII."),
        0xC051 => ("bad number of bits in a batch", FEWER_POINTS),
        0xC052 => ("bad number of words in a batch", FEWER_POINTS),
        0xC053 => ("bad number of bits in a random access", FEWER_POINTS),
        0xC054 => ("bad number of words in a random access", FEWER_POINTS),
        0xC056 => ("the address is beyond the device's range", CHECK_RANGE),
        0xC057 | 0xC058 | 0xC061 => ("the length does not match the data", CHECK_LENGTH),
        0xC059 => ("unknown command or subcommand",
            "Check that the server has this command. Many take only subcommands 0000h and 0001h."),
        0xC05A | 0xC05B => ("the device cannot be accessed", CHECK_DEVICE),
        0xC05C => ("the request's contents are wrong",
            "Check the network and node numbers, the values, and that a word device is not \
             accessed in bits."),
        0xC05E => ("the monitoring timer ran out",
            "Raise the timer, and check the route to the target station."),
        0xC05F => ("the target cannot carry out the request",
            "Check the network, node and processor numbers."),
        0xC060 => ("bad bit data", "Write only 0 or 1 to a bit."),
        0xC0D8 => ("too many blocks", "Split the request into several with fewer blocks."),
        0xC200 => ("wrong remote password", "Check the password and unlock again."),
        0xC201 => ("the port is locked by a remote password", "Send remote-unlock first."),
        0xCEE0 => ("busy", "Wait for the running operation to end, then try again."),
        0xCEE1 => ("the request is too large", FEWER_POINTS),
        0xCEE2 => ("the response would be too large", FEWER_POINTS),
        0xCF20 => ("the setting cannot be applied",
            "Check that the IP address, subnet mask and gateway belong together."),
        0xCF30 => ("no such parameter", "Check the parameter's id."),
        0xCF31 => ("parameters cannot be written now", "Start the parameter write sequence first."),
        0xCF40 => ("a split message timed out", RESEND_PARTS),
        0xCF41 => ("a part of a split message came twice", RESEND_PARTS),
        0xCF42 => ("a split message holds bad data", RESEND_PARTS),
        0xCF43 => ("a part of a split message was lost", RESEND_PARTS),
        0xCF44 => ("split messages are not supported",
            "Send the message whole, with the part count and part number at 0."),
        0x4030 => ("the CPU has no such device", CHECK_DEVICE),
        0x4031 => ("the device number is out of the CPU's range", CHECK_RANGE),
        0x4000..=0x4FFF => ("an error of the CPU", "Look the code up in the CPU's manual."),
        _ => ("unknown", "Look the code up in the server's manual."),
    };
    EndCode { meaning, advice }
}
