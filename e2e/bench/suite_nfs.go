package main

import (
	"embed"
	"encoding/json"
	"fmt"
	"os"
	"path"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"sync"

	"vibefs/internal/ipc"
)

// nfsSources are two clients, and a library for Ganesha. libnfs's own tools cannot
// work on many files in one mount.
//
//go:embed testdata/nfswalk.c testdata/nfsjobs.c testdata/syncnames.c
var nfsSources embed.FS

const (
	nfsLimit = 0.75
	// callsAtOnce is how many calls the parallel rows keep in flight.
	callsAtOnce = "16"
)

func nfsSuite() suite {
	const (
		ganesha        = "NFS-Ganesha serving a checkout"
		durableGanesha = "NFS-Ganesha, made to sync changed directories"
		atOnce         = "NFS, " + callsAtOnce + " calls at once: "
	)
	return suite{name: "NFS, with one libnfs client", rounds: 3, run: runNFS, rows: []row{
		{"nfs-list-first", "NFS: list everything, the first time", ganesha, nfsLimit, inSeconds},
		{"nfs-list-again", "NFS: list everything again", ganesha, nfsLimit, inSeconds},
		{"nfs-read-first", "NFS: list everything and read an eighth of the files, the first time", ganesha, nfsLimit, inSeconds},
		{"nfs-read-again", "NFS: list everything and read an eighth again", ganesha, nfsLimit, inSeconds},
		{"nfs-unpack", "NFS: unpack `include/` and delete it", durableGanesha, nfsLimit, inSeconds},
		{"nfs-parallel-read-first", atOnce + "list everything and read an eighth, the first time", ganesha, nfsLimit, inSeconds},
		{"nfs-parallel-read-again", atOnce + "list everything and read an eighth again", ganesha, nfsLimit, inSeconds},
		{"nfs-parallel-unpack", atOnce + "unpack `include/` and delete it", durableGanesha, nfsLimit, inSeconds},
	}}
}

func runNFS(l *lab) {
	if os.Geteuid() != 0 {
		l.fail("NFS-Ganesha needs root; run as root, or choose other rows with -rows")
	}
	l.must(os.CopyFS(l.dir, nfsSources))
	l.sh(l.dir, `for client in nfswalk nfsjobs; do cc -O2 -o $client testdata/$client.c -lnfs; done
		cc -O2 -shared -fPIC -o syncnames.so testdata/syncnames.c
		mkdir -p skeleton/unpacked`)
	repo := l.cloneLinux()
	checkout := repo.addWorktree()
	for range l.rounds {
		compareReading(repo, checkout, "nfs-list", "nfswalk", "0")
		compareReading(repo, checkout, "nfs-read", "nfswalk", "8")
		compareReading(repo, checkout, "nfs-parallel-read", "nfsjobs", callsAtOnce, "read", "8")
		compareUnpacking(repo, checkout, "nfs-unpack", "1")
		compareUnpacking(repo, checkout, "nfs-parallel-unpack", callsAtOnce)
	}
}

// An nfsServer is a server that has just started, and exports one tree.
type nfsServer struct {
	lab *lab
	// enter is the command that runs another in the server's network.
	enter         []string
	export, query string
	stop          func()
}

// run runs a client on a directory of the export.
func (s nfsServer) run(dir, client string, args ...string) timing {
	url := "nfs://127.0.0.1" + path.Join(s.export, dir) + s.query
	command := slices.Concat(s.enter, []string{filepath.Join(s.lab.dir, client), url}, args)
	return s.lab.run(s.lab.dir, command[0], command[1:]...)
}

// exportSession serves a new session from a new daemon.
func (r *repository) exportSession() nfsServer {
	r.coolDaemon()
	var s ipc.Session
	r.lab.must(json.Unmarshal([]byte(r.vibe("spawn", r.lab.newName("export"), "--mount", "none", "--json").output), &s))
	return nfsServer{
		lab: r.lab, export: s.NFSExport, query: fmt.Sprintf("?nfsport=%[1]d&mountport=%[1]d", s.NFSPort),
		stop: func() { r.close(workspace{name: s.VibeID}) },
	}
}

// compareReading starts both servers afresh, and has each serve the same client twice.
func compareReading(repo *repository, checkout workspace, rows, client string, args ...string) {
	l := repo.lab
	if !l.wants(rows+"-first", rows+"-again") {
		return
	}
	twice := func(s nfsServer) (first, again timing) {
		defer s.stop()
		return s.run(".", client, args...), s.run(".", client, args...)
	}
	theirFirst, theirAgain := twice(l.startGanesha(checkout.dir))
	ourFirst, ourAgain := twice(repo.exportSession())
	l.compare(rows+"-first", ourFirst, theirFirst)
	l.compare(rows+"-again", ourAgain, theirAgain)
}

// compareUnpacking has both servers put each change on disk before they reply.
func compareUnpacking(repo *repository, checkout workspace, name, calls string) {
	l := repo.lab
	if !l.wants(name) {
		return
	}
	source, syncLog := filepath.Join(checkout.dir, "include"), filepath.Join(l.dir, "syncs")
	l.must(os.WriteFile(syncLog, nil, 0o644))
	ganesha := l.startGanesha(checkout.dir, "LD_PRELOAD="+filepath.Join(l.dir, "syncnames.so"), "SYNC_LOG="+syncLog)
	theirs := ganesha.unpackAndDelete(source, calls)
	l.must(os.Remove(filepath.Join(checkout.dir, "unpacked")))

	entries, _, _ := strings.Cut(theirs.output, " ")
	syncs, err := os.ReadFile(syncLog)
	l.must(err)
	if changes := 1 + 2*int(l.number(entries)); len(syncs) != changes {
		l.fail("%s: Ganesha synced a directory %d times, for %d changes", name, len(syncs), changes)
	}
	l.compare(name, repo.exportSession().unpackAndDelete(source, calls), theirs)
}

// unpackAndDelete times the two, and stops the server. After each, it reads back what is there.
func (s nfsServer) unpackAndDelete(source, calls string) timing {
	defer s.stop()
	l := s.lab
	readBack := func() string { return s.run("unpacked", "nfsjobs", callsAtOnce, "read", "1").output }
	s.run(".", "nfsjobs", "1", "unpack", "skeleton")
	l.settle()
	unpacked := s.run("unpacked", "nfsjobs", calls, "unpack", source)
	if found := readBack(); found != unpacked.output {
		l.fail("%s was sent %q, and has %q", s.export, unpacked.output, found)
	}
	deleted := s.run("unpacked", "nfsjobs", calls, "delete")
	if found := readBack(); !strings.HasPrefix(found, "0 entries") {
		l.fail("%s still has %q", s.export, found)
	}
	return unpacked.after(deleted.seconds)
}

const ganeshaConfig = `NFS_CORE_PARAM { Protocols = 3; Enable_NLM = false; Enable_RQUOTA = false; }
NFSv4 { Graceless = true; RecoveryRoot = "/run/recovery"; }
EXPORT { Export_Id = 1; Path = %q; Access_Type = RW; Squash = None; Protocols = 3; Transports = TCP; FSAL { Name = VFS; } }
`

// ganeshaScript runs in namespaces of its own, since Ganesha insists on rpcbind
// and on the standard ports. It prints a line once the export can be mounted.
const ganeshaScript = `mount -t tmpfs none /run
mkdir /run/rpcbind /run/ganesha
ip link set lo up
rpcbind
lab=$1 export=$2
shift 2
env "$@" ganesha.nfsd -F -f "$lab/ganesha.conf" -L "$lab/ganesha.log" -p /run/ganesha/pid >&2 &
for _ in $(seq 300); do
	if nfs-ls "nfs://127.0.0.1$export" >/dev/null 2>&1; then echo ready; wait; fi
	sleep 0.1
done`

// startGanesha serves dir. env is added to the server's environment.
func (l *lab) startGanesha(dir string, env ...string) nfsServer {
	l.must(os.WriteFile(filepath.Join(l.dir, "ganesha.conf"), fmt.Appendf(nil, ganeshaConfig, dir), 0o644))
	cmd := l.command(l.dir, "unshare", "--net", "--mount", "--pid", "--kill-child", "sh", "-ec", ganeshaScript, "sh", l.dir, dir)
	cmd.Args = append(cmd.Args, env...)
	output, err := cmd.StdoutPipe()
	l.must(err)
	l.must(cmd.Start())
	stop := sync.OnceFunc(func() {
		_ = cmd.Process.Kill() // and with it every process of its namespace
		_ = cmd.Wait()
	})
	l.cleanup(stop)
	if _, err := output.Read(make([]byte, 1)); err != nil {
		log, _ := os.ReadFile(filepath.Join(l.dir, "ganesha.log"))
		l.fail("NFS-Ganesha did not start; it needs the packages nfs-ganesha-vfs, rpcbind and libnfs-utils\n%s", log)
	}
	return nfsServer{lab: l, enter: []string{"nsenter", "--net", "--target", strconv.Itoa(cmd.Process.Pid)}, export: dir, stop: stop}
}
