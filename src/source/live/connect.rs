//! A serial device server's stream, read as line bytes. Nothing is sent.

use std::io::{ErrorKind, Read};
use std::net::TcpStream;
use std::sync::Arc;

use super::queue::{Horizon, Queue, Traffic};
use super::{Live, TICK, net, reopen};
use crate::record::Line;
use crate::source::SourceError;

/// Connects to `HOST:PORT`. Only this first attempt can fail: later ones are repeated.
pub(crate) fn open(server: &str) -> Result<Live, SourceError> {
    let addresses = net::resolve(server)?;
    let (mut stream, _) =
        net::connect(&addresses).map_err(|error| SourceError(net::unreachable(server, &error)))?;
    let line = Arc::new(Line {
        name: server.to_owned(),
        settings: None,
    });
    let reader = move |queue: &Arc<Queue>| {
        let server = &line.name;
        while let Err(cause) = read(stream, &line, queue) {
            queue.gap(
                format!("the connection to {server} ended ({cause}); connecting again"),
                "If this repeats, check the server's idle timeout and its limit on connections.",
            );
            let Some((next, _)) = reopen(queue, || net::connect(&addresses)) else {
                return;
            };
            queue.note(format!("connected to {server} again"));
            stream = next;
        }
    };
    Ok(Live {
        name: server.to_owned(),
        greeting: format!("listening on a connection to {server}"),
        readers: vec![Box::new(reader)],
        horizon: Horizon::Now,
    })
}

/// Reads until the queue is closed, or else says why the connection ended.
fn read(mut stream: TcpStream, line: &Arc<Line>, queue: &Queue) -> Result<(), String> {
    (stream.set_read_timeout(Some(TICK * 5))).map_err(|error| error.to_string())?;
    let mut buffer = [0; 16 << 10];
    loop {
        let last = queue.is_closed();
        match stream.read(&mut buffer) {
            Ok(count @ 1..) => queue.push(Traffic::Line(line.clone(), None), &buffer[..count]),
            _ if last => {}
            Ok(0) => return Err("the server closed it".into()),
            // On Unix a read that waits in vain is `WouldBlock`, and this is a failed keepalive.
            Err(error) if cfg!(unix) && error.kind() == ErrorKind::TimedOut => {
                return Err("the server stopped answering".into());
            }
            Err(error) if net::is_timeout(&error) => {}
            Err(error) => return Err(error.to_string()),
        }
        if last {
            return Ok(());
        }
    }
}
