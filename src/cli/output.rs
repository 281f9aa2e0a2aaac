//! The command's outputs. A file is written under a temporary name, and renamed once it is complete.

use std::fs::{self, File, OpenOptions};
use std::io::{self, IsTerminal, Write};
use std::path::{Path, PathBuf};
use std::sync::{Mutex, Once};

use same_file::Handle;
use tempfile::NamedTempFile;

use super::inputs::is_standard;
use super::status::above_bar;
use crate::{Error, Result, lock};

/// Unfinished files, which an interrupt removes.
static UNFINISHED: Mutex<Vec<PathBuf>> = Mutex::new(Vec::new());

fn remove(paths: &[PathBuf]) {
    paths.iter().for_each(|path| drop(fs::remove_file(path)));
}

/// Removes the unfinished files before an immediate exit. It gives up if the list is locked, since this thread may hold the lock.
pub(super) fn remove_unfinished() {
    UNFINISHED.try_lock().iter().for_each(|paths| remove(paths));
}

/// Makes an interrupt remove the unfinished files. A signal that is ignored, as under `nohup`, stays ignored.
fn clean_up_on_signals() {
    #[cfg(unix)]
    let ignored: Vec<_> = [libc::SIGHUP, libc::SIGINT, libc::SIGTERM]
        .into_iter()
        .filter(|&signal| is_ignored(signal))
        .collect();
    // A failure is ignored: without the handler, an interrupt only leaves the hidden temporary file behind.
    let _ = ctrlc::set_handler(|| {
        remove(&lock(&UNFINISHED));
        super::exit_at_once(130);
    });
    #[cfg(unix)]
    for signal in ignored {
        // SAFETY: ignoring a signal installs no code of ours.
        unsafe { libc::signal(signal, libc::SIG_IGN) };
    }
}

#[cfg(unix)]
fn is_ignored(signal: libc::c_int) -> bool {
    // SAFETY: all zeros is a valid `sigaction`, and with no new action the call only writes the current one to it.
    unsafe {
        let mut action: libc::sigaction = std::mem::zeroed();
        libc::sigaction(signal, std::ptr::null(), &mut action) == 0 && action.sa_sigaction == libc::SIG_IGN
    }
}

enum Sink {
    Standard(io::Stdout),
    /// A pipe or a device, which cannot be replaced.
    Stream(File),
    /// A temporary file in the same folder as the path, to which it is renamed at the end.
    Pending(NamedTempFile, PathBuf),
    /// A pipe whose reader has gone.
    Closed,
}

pub(super) struct Output {
    name: String,
    sink: Sink,
    /// Whether the run has other outputs, and so goes on when the reader of this one has gone, as with `| head`.
    has_siblings: bool,
}

impl Output {
    pub fn standard() -> Self {
        Self { name: "standard output".into(), sink: Sink::Standard(io::stdout()), has_siblings: false }
    }

    /// Opens `path`, or standard output. It is an error if that is one of `inputs`.
    pub fn open(path: Option<&Path>, inputs: &[&Path]) -> Result<Self> {
        if inputs.iter().filter(|input| is_standard(input)).count() > 1 {
            return Err(Error::options("standard input (-) can stand for only one of the inputs"));
        }
        let Some(path) = path.filter(|path| !is_standard(path)) else { return Ok(Self::standard()) };
        let name = path.display().to_string();
        if inputs.iter().any(|input| is_same_file(input, path)) {
            return Err(Error::options(format!(
                "{name} is an input, and is not overwritten; name another output"
            )));
        }
        let sink = open_sink(path).map_err(|error| Error::io(format_args!("cannot write {name}"), error))?;
        Ok(Self { name, sink, has_siblings: false })
    }

    /// Opens the main output as [`Self::open`] does, and extra outputs such as plots. It fails if two go to the same file.
    pub fn with_extras<const N: usize>(
        path: Option<&Path>,
        extras: [&Option<PathBuf>; N],
        inputs: &[&Path],
    ) -> Result<(Self, [Option<Self>; N])> {
        let has_siblings = extras.iter().any(|extra| extra.is_some());
        let main = Self { has_siblings, ..Self::open(path, inputs)? };
        let mut opened = [const { None }; N];
        for (index, extra) in extras.into_iter().enumerate() {
            let Some(extra) = extra else { continue };
            let output = Self { has_siblings, ..Self::open(Some(extra), inputs)? };
            if opened.iter().flatten().chain([&main]).any(|other: &Self| other.collides_with(&output)) {
                return Err(Error::options(format!("two outputs would go to {}", output.name)));
            }
            opened[index] = Some(output);
        }
        Ok((main, opened))
    }

    pub fn collides_with(&self, other: &Self) -> bool {
        let folder =
            |file: &NamedTempFile| file.path().parent().and_then(|folder| folder.canonicalize().ok());
        match (&self.sink, &other.sink) {
            (Sink::Standard(_), Sink::Standard(_)) => true,
            (Sink::Pending(a, a_path), Sink::Pending(b, b_path)) => {
                a_path.file_name() == b_path.file_name() && folder(a) == folder(b)
            }
            _ => false,
        }
    }

    /// Runs `write`, and names this output in its error.
    pub fn write_with(&mut self, write: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Result<()> {
        let result = match &mut self.sink {
            // A Windows console shows colours only once it has been switched to ANSI mode, which this stream does.
            Sink::Standard(stdout) if stdout.is_terminal() => {
                above_bar(|| write(&mut anstream::AutoStream::always(stdout.lock())))
            }
            Sink::Standard(stdout) => write(&mut stdout.lock()),
            Sink::Stream(file) => write(file),
            Sink::Pending(file, _) => write(file.as_file_mut()),
            Sink::Closed => Ok(()),
        };
        if self.has_siblings && result.as_ref().is_err_and(|error| error.kind() == io::ErrorKind::BrokenPipe)
        {
            self.sink = Sink::Closed;
            return Ok(());
        }
        result.map_err(|error| self.failure(error))
    }

    pub fn write_whole(mut self, text: &[u8]) -> Result<()> {
        self.write_with(|out| out.write_all(text))?;
        self.finish()
    }

    pub fn finish(mut self) -> Result<()> {
        self.write_with(|out| out.flush())?;
        if let Sink::Pending(file, path) = std::mem::replace(&mut self.sink, Sink::Closed) {
            file.persist(path).map_err(|failed| self.failure(failed.error))?;
        }
        Ok(())
    }

    fn failure(&self, error: io::Error) -> Error {
        Error::io(format_args!("cannot write {}", self.name), error)
    }
}

fn is_same_file(input: &Path, output: &Path) -> bool {
    // Opening a pipe to look at it would block, and only a file can be overwritten.
    let handle = |path: &Path| path.is_file().then(|| Handle::from_path(path).ok()).flatten();
    handle(output).is_some_and(|output| {
        Some(output) == if is_standard(input) { Handle::stdin().ok() } else { handle(input) }
    })
}

/// Follows symbolic links, so that their target is replaced and not the link. Returns `None` for a loop of links, or if one is an
/// open descriptor, as `/dev/stdout` is: the file behind that belongs to whoever opened it.
fn resolve(path: &Path) -> Option<PathBuf> {
    const MOST_LINKS: usize = 40;
    let mut path = path.to_owned();
    for _ in 0..MOST_LINKS {
        let folder = path.parent().unwrap_or(&path);
        if folder == Path::new("/dev/fd") || (folder.starts_with("/proc") && folder.ends_with("fd")) {
            return None;
        }
        let Ok(target) = fs::read_link(&path) else { return Some(path) };
        path = folder.join(target);
    }
    None
}

fn open_sink(path: &Path) -> io::Result<Sink> {
    if path == Path::new("/dev/stdout") {
        return Ok(Sink::Standard(io::stdout()));
    }
    let existing = fs::metadata(path).ok();
    let replaceable = resolve(path).filter(|_| existing.as_ref().is_none_or(fs::Metadata::is_file));
    let Some(path) = replaceable else { return OpenOptions::new().append(true).open(path).map(Sink::Stream) };
    if existing.is_some() {
        // Check that the file is writable, since a rename would replace even a read-only file.
        OpenOptions::new().write(true).open(&path)?;
    }
    static HANDLER: Once = Once::new();
    HANDLER.call_once(clean_up_on_signals);
    let mut unfinished = lock(&UNFINISHED);
    let folder = path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
    let create = |path: &Path| File::create_new(path);
    let file = tempfile::Builder::new().prefix(".wavealign-").suffix(".part").make_in(folder, create)?;
    if let Some(existing) = existing {
        file.as_file().set_permissions(existing.permissions())?;
    }
    unfinished.push(file.path().to_owned());
    Ok(Sink::Pending(file, path))
}
