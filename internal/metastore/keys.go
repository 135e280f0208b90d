package metastore

import (
	"encoding/binary"
	"fmt"
	"strconv"
	"strings"
)

const (
	counterKey = "counter:inode"
	epochKey   = "meta:epoch"
	dirtyValue = "1"
	// noSession is in the keys that all sessions share. Git allows it in no ref, so it is no id.
	noSession = "*"
)

func inodePrefix(session string) string { return "inode:" + session + ":" }

func inodeKey(session string, id uint64) string {
	return inodePrefix(session) + strconv.FormatUint(id, 10)
}

func pathKey(session, path string) string { return "path:" + session + ":" + path }

func dirtyKey(session, path string) string { return "dirty:" + session + ":" + path }

func versionKey(session string) string { return "version:" + session }

func hashPrefix(session string) string { return "hash:" + session + ":" }

func resultKey(session, name string) string { return "result:" + session + ":" + name }

func encodeUint(n uint64) []byte { return binary.LittleEndian.AppendUint64(nil, n) }

func decodeUint(value []byte) (uint64, bool) {
	if len(value) != 8 {
		return 0, false
	}
	return binary.LittleEndian.Uint64(value), true
}

// checkSession keeps one session's keys from falling under another's prefix.
func checkSession(session string) error {
	if session == "" || strings.Contains(session, ":") {
		return fmt.Errorf("%w: %q is not a session id", errMalformed, session)
	}
	return nil
}

// checkPath accepts a clean relative path of any bytes, and "" for the root.
func checkPath(path string) error {
	if path == "" {
		return nil
	}
	for name := range strings.SplitSeq(path, "/") {
		if name == "" || name == "." || name == ".." || strings.Contains(name, "\x00") {
			return fmt.Errorf("%w: %q is not a clean relative path", errMalformed, path)
		}
	}
	return nil
}
