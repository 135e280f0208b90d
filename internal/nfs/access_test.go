package nfs

import (
	"bytes"
	"errors"
	"net/netip"
	"strings"
	"syscall"
	"testing"

	"vibefs/internal/must"
	"vibefs/internal/session"
	"vibefs/internal/session/sessiontest"
)

func TestMountNeedsTheSecret(t *testing.T) {
	f := newFixture(t, sample)
	must.Succeed(t, f.server.Export(exportOf("other", f.fs)))
	path := f.server.Path("work")
	for _, wrong := range []string{"", "/", "/work", "/work/", "/absent/x", path[:len(path)-1], path + "0", strings.Replace(path, "work", "other", 1), path + "/.."} {
		f.mount(wrong).is(statusAccess).end()
	}
}

func TestASubdirectoryCanBeMounted(t *testing.T) {
	f := newFixture(t, sample)
	path := f.server.Path("work")
	equal(t, "handle", string(f.mount(path+"//dir/.").ok().handle()), string(f.lookup(f.root, "dir")))
	f.mount(path + "/absent").is(statusNoEnt)
	f.mount(path + "/file").is(statusNotDir)
	f.mount(path + "/link").is(statusNotDir)
}

func TestATicketWorksOnce(t *testing.T) {
	f := newFixture(t, sample)
	export := f.server.exports.named("work")
	path, revoke := f.server.issueTicket(export, 0)
	f.getAttr(f.mount(path).ok().handle())
	f.mount(path).is(statusAccess)
	revoke()

	path, revoke = f.server.issueTicket(export, 0)
	revoke()
	f.mount(path).is(statusAccess)
}

func TestAPrivateMountAdmitsOnlyItsOwner(t *testing.T) {
	f := newFixture(t, sample)
	path, _ := f.server.issueTicket(f.server.exports.named("work"), ownerOnly)
	owner, other := f.as(f.server.owner), f.as(f.server.owner+1)
	root := owner.mount(path).ok().handle()
	entries, _ := owner.list(root, 0, 8192)
	for _, h := range []handle{root, owner.lookup(root, "file"), owner.create(root, "new", 0o666).created(), owner.lookup(root, "dir")} {
		owner.getAttr(h)
		other.call("ACCESS", on(h).u32(accessRead)).is(statusAccess)
	}
	other.getAttr(root)
	other.call("GETATTR", on(entries[2].handle)).is(statusAccess).end()
}

func TestAKernelsHandleIsUselessFromAnOrdinaryPort(t *testing.T) {
	f := newFixture(t, sample)
	export := f.server.exports.named("work")
	path, _ := f.server.issueTicket(export, kernelOnly)
	f.mount(path).is(statusAccess)
	root := fileHandle{export, kernelOnly, session.Root}.appendHandle(nil)
	f.call("GETATTR", on(root)).is(statusAccess)
	for peer, want := range map[string]status{"127.0.0.1:1023": statusOK, "127.0.0.1:1024": statusAccess, "192.0.2.1:700": statusAccess} {
		_, got := f.server.verify(netip.MustParseAddrPort(peer), root)
		equal(t, "the status for "+peer, got, want)
	}
}

func TestEveryBitOfAHandleIsSigned(t *testing.T) {
	f := newFixture(t, sample)
	file := f.lookup(f.root, "file")
	for bit := range 8 * len(file) {
		forged := bytes.Clone(file)
		forged[bit/8] ^= 1 << (bit % 8)
		f.call("GETATTR", on(forged)).is(statusStale).end()
	}
	for _, wrongSize := range []handle{nil, file[:16], append(bytes.Clone(file), 0)} {
		f.call("GETATTR", on(wrongSize)).is(statusBadHandle).end()
	}
}

func TestAHandleOpensNoOtherSession(t *testing.T) {
	f := newFixture(t, sample)
	must.Succeed(t, f.server.Export(exportOf("other", sessiontest.New(t, sample))))
	other := f.mount(f.server.Path("other")).ok().handle()
	if f.getAttr(other).FSID == f.getAttr(f.root).FSID {
		t.Error("two sessions have one file system id, so a client would take their files for the same")
	}
	spliced := append(bytes.Clone(other[:16]), f.root[16:]...)
	f.call("GETATTR", on(spliced)).is(statusStale)
	f.rename(f.root, "file", other, "stolen").is(statusXDev)
	f.call("LINK", on(f.lookup(f.root, "file")).bytes(other).text("stolen")).is(statusXDev)
	f.rename(f.root, "file", spliced, "stolen").is(statusStale)
}

func TestHandlesLastAsLongAsSecretAndEpoch(t *testing.T) {
	f := newFixture(t, sample)
	path := f.server.Path("work")
	f.server.Unexport("work")
	f.call("GETATTR", on(f.root)).is(statusStale)
	f.mount(path).is(statusAccess)

	same, rebuilt, respawned := exportOf("work", f.fs), exportOf("work", f.fs), exportOf("work", f.fs)
	rebuilt.Epoch, respawned.Secret = "2", strings.ToUpper(testSecret)
	for _, test := range []struct {
		export       Export
		handle, path status
	}{{same, statusOK, statusOK}, {rebuilt, statusStale, statusOK}, {respawned, statusStale, statusAccess}} {
		must.Succeed(t, f.server.Export(test.export))
		f.call("GETATTR", on(f.root)).is(test.handle)
		f.mount(path).is(test.path)
	}
	if f.server.Export(Export{Name: "weak", Secret: "short"}) == nil {
		t.Error("a short secret is accepted")
	}
}

func TestASessionThatCannotBeOpenedFailsAlone(t *testing.T) {
	f := newFixture(t, sample)
	damaged := exportOf("damaged", nil)
	damaged.Open = func() (*session.FS, error) { return nil, errors.New("damaged") }
	must.Succeed(t, f.server.Export(damaged))
	f.mount(f.server.Path("damaged")).is(statusIO)
	f.server.Unexport("damaged")
	f.getAttr(f.root)
}

func TestListenAvoidsAPortThatIsTaken(t *testing.T) {
	taken := startServer(t).Port()
	listener := must.Get(Listen(taken))(t)
	defer func() { must.Succeed(t, listener.Close()) }()
	if address := addressOf(listener); int(address.Port()) == taken || !address.Addr().IsLoopback() {
		t.Fatalf("listening on %v, with %d taken", address, taken)
	}
}

func TestListenSetting(t *testing.T) {
	for listen, want := range map[string]string{
		"192.0.2.1": "192.0.2.1:700", "192.0.2.1:2049": "192.0.2.1:2049", ":2049": "0.0.0.0:2049",
		"::": "[::]:700", "[2001:db8::1]": "[2001:db8::1]:700", "[2001:db8::1]:9": "[2001:db8::1]:9",
		"192.0.2.1:0": "", "192.0.2.1:nfs": "", "192.0.2.1:70000": "", "[]": "",
	} {
		if got, err := resolveListen(listen, 700); (err != nil) != (want == "") || err == nil && got.String() != want {
			t.Errorf("%q gives %v, %v; want %q", listen, got, err, want)
		}
	}
}

func TestPublishServesASecondAddress(t *testing.T) {
	f := newFixture(t, sample)
	taken := addressOf(startServer(t).loopback).String()
	if _, err := f.server.Publish(taken); err == nil || !strings.Contains(err.Error(), "vibe.listen") {
		t.Fatalf("publishing on a port in use gave %v", err)
	}
	// Any process may take a free port before Publish does, so several are tried.
	for attempt := 1; ; attempt++ {
		free := must.Get(Listen(0))(t)
		must.Succeed(t, free.Close())
		address, err := f.server.Publish(addressOf(free).String())
		if errors.Is(err, syscall.EADDRINUSE) && attempt < 10 {
			continue
		}
		must.Succeed(t, err)
		dial(t, address).getAttr(f.root)
		return
	}
}
