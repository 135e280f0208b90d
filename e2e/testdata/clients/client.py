"""Uses the repository around the working directory through one client library.

    client.py CLIENT show      prints its status, history, refs and remotes
    client.py CLIENT commit    commits the file "tracked" and the file "new"
    client.py CLIENT remotes   adds a remote, and changes the URL of origin
"""

import os
import sys

TIME = 1700000000


class Libgit2:
    def __init__(self):
        import pygit2

        self.lib = pygit2
        # As editors do. It gives the Git directory, and nothing of the work tree.
        self.repo = pygit2.Repository(pygit2.discover_repository(os.getcwd()))

    def show(self):
        r = self.repo
        print("work tree", os.path.samefile(r.workdir, "."))
        print("status", sorted(r.status().items()))
        print("log", [(str(c.id), c.author.email) for c in r.walk(r.head.target)])
        for name in sorted(r.references):
            print(name, r.references[name].peel().id)
        print("upstream", r.branches["main"].upstream_name)
        print("remotes", [(x.name, x.url, x.fetch_refspecs) for x in r.remotes])

    def commit(self):
        r = self.repo
        r.index.add_all()
        r.index.write()
        who = self.lib.Signature(r.default_signature.name, r.default_signature.email, TIME, 0)
        r.create_commit("HEAD", who, who, "Commit\n", r.index.write_tree(), [r.head.target])

    def remotes(self):
        self.repo.remotes.create("added", "/added")
        self.repo.remotes.set_url("origin", "/changed")


class GitPython:
    def __init__(self, database):
        import git

        self.repo = git.Repo(".", odbt=getattr(git, database))

    def show(self):
        r = self.repo
        print("index", sorted(r.index.entries))
        print("status", [[d.a_path for d in r.index.diff(x)] for x in (None, "HEAD")], r.untracked_files)
        print("log", [(c.hexsha, c.author.email, [b.path for b in c.tree.traverse()]) for c in r.iter_commits()])
        for ref in r.references:
            print(ref.path, ref.commit.hexsha)
        print("upstream", r.heads.main.tracking_branch())
        print("remotes", [(x.name, x.url) for x in r.remotes])

    def commit(self):
        self.repo.index.add(["tracked", "new"])
        self.repo.index.commit("Commit\n", author_date=f"{TIME} +0000", commit_date=f"{TIME} +0000")

    def remotes(self):
        self.repo.create_remote("added", "/added")
        with self.repo.remotes.origin.config_writer as origin:
            origin.set("url", "/changed")


class Dulwich:
    def __init__(self):
        from dulwich import porcelain, repo

        self.porcelain, self.repo = porcelain, repo.Repo.discover()

    def show(self):
        r = self.repo
        print("status", self.porcelain.status(r))
        print("log", [(e.commit.id, e.commit.author) for e in r.get_walker()])
        for name in sorted(r.get_refs()):
            print(name, r.get_peeled(name))
        config = r.get_config()
        print("upstream", config.get((b"branch", b"main"), b"merge"))
        print("remotes", [(s, config.get(s, b"url")) for s in config.sections() if s[0] == b"remote"])

    def commit(self):
        self.repo.stage(["tracked", "new"])
        self.repo.do_commit(b"Commit\n", commit_timestamp=TIME, commit_timezone=0)

    def remotes(self):
        self.porcelain.remote_add(self.repo, "added", "/added")
        config = self.repo.get_config()
        config.set((b"remote", b"origin"), b"url", b"/changed")
        config.write_to_path()


CLIENTS = {
    "libgit2": Libgit2,
    "GitPython": lambda: GitPython("GitCmdObjectDB"),
    "gitdb": lambda: GitPython("GitDB"),
    "dulwich": Dulwich,
}

getattr(CLIENTS[sys.argv[1]](), sys.argv[2])()
