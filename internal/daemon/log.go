package daemon

import (
	"errors"
	"io"
	"log/slog"
	"os"

	"gopkg.in/natefinch/lumberjack.v2"

	"vibefs/internal/layout"
)

// maxLogMegabytes bounds the log, and the one older file that is kept beside it.
const maxLogMegabytes = 5

func newLogger(out io.Writer) *slog.Logger {
	return slog.New(slog.NewTextHandler(out, nil))
}

func openLog(paths layout.Layout) io.WriteCloser {
	return &lumberjack.Logger{Filename: paths.DaemonLog(), MaxSize: maxLogMegabytes, MaxBackups: 1}
}

// reopeningLog opens the log for each line, since a server may have rotated it
// since the last.
type reopeningLog struct{ paths layout.Layout }

func (l reopeningLog) Write(line []byte) (int, error) {
	// Opening the log would bring back the directories of a deleted repository.
	if _, err := os.Stat(l.paths.Root()); err != nil {
		return 0, err
	}
	log := openLog(l.paths)
	n, err := log.Write(line)
	return n, errors.Join(err, log.Close())
}
