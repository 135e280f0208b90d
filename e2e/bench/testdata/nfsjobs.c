// nfsjobs works through a tree over NFSv3, with up to CALLS calls in flight on one
// connection. Like a kernel, it keeps the handles that it is given.
//
//	nfsjobs URL CALLS read N       lists everything, and reads one file in N
//	nfsjobs URL CALLS unpack DIR   copies the local directory's content into the export
//	nfsjobs URL CALLS delete       empties the export
//
// It prints what it did, in a form that does not depend on the order of replies.
// Reading every file prints what unpacking them did, if they came back whole.
#define _GNU_SOURCE
#include <dirent.h>
#include <fcntl.h>
#include <inttypes.h>
#include <poll.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/time.h>
#include <unistd.h>

#include <nfsc/libnfs.h>

#include <nfsc/libnfs-raw-nfs.h>
#include <nfsc/libnfs-raw.h>

// Version 2 of the API renames the calls, and has READ's caller supply the buffer.
#ifdef LIBNFS_API_V2
#define SEND(name, then, job, ...) check(rpc_nfs3_##name##_task(rpc, then, __VA_ARGS__, job) != NULL, job)
#else
#define SEND(name, then, job, ...) check(rpc_nfs3_##name##_async(rpc, then, __VA_ARGS__, job) == 0, job)
#endif

// The most that one call moves: a Linux client's sizes for a listing and for data.
enum { LIST_SIZE = 32 << 10, DATA_SIZE = 1 << 20 };

// A job is a file or a directory. It has one call in flight at most.
struct job {
	struct job *parent, *next, *children;
	void (*start)(struct job *);
	char *path, *name, *data;
	char handle_bytes[NFS3_FHSIZE];
	nfs_fh3 handle;
	uint64_t size, offset;
	int is_dir, unfinished_children;
};

static struct rpc_context *rpc;
static struct job *waiting;
static int running, deleting;
static const char *source;
static uint64_t one_in, entries, files, bytes, checksum;

static void check(int ok, const struct job *job) {
	if (!ok) {
		const char *error = rpc_get_error(rpc);
		fprintf(stderr, "nfsjobs: failed at %s/: %s\n", job->path, error ? error : "");
		exit(1);
	}
}

// check_reply relies on every result starting with its status.
static void check_reply(int status, const void *result, const struct job *job) {
	check(status == RPC_STATUS_SUCCESS, job);
	if (*(const nfsstat3 *)result != NFS3_OK) {
		fprintf(stderr, "nfsjobs: %s: %s\n", job->path, nfsstat3_to_str(*(const nfsstat3 *)result));
		exit(1);
	}
}

// hash is FNV-1a, a word at a time so that the client stays quicker than the servers.
static uint64_t hash(uint64_t sum, const char *data, size_t size) {
	size_t at = 0;
	for (uint64_t word; at + sizeof word <= size; at += sizeof word) {
		memcpy(&word, data + at, sizeof word);
		sum = (sum ^ word) * 1099511628211u;
	}
	for (; at < size; at++)
		sum = (sum ^ (unsigned char)data[at]) * 1099511628211u;
	return sum;
}

static uint64_t hash_path(const struct job *job) { return hash(14695981039346656037u, job->path, strlen(job->path)); }

static uint32_t next_size(const struct job *job) {
	return job->size - job->offset < DATA_SIZE ? job->size - job->offset : DATA_SIZE;
}

static void keep_handle(struct job *job, const post_op_fh3 *given) {
	const nfs_fh3 *handle = &given->post_op_fh3_u.handle;
	check(given->handle_follows && handle->data.data_len <= NFS3_FHSIZE, job);
	job->handle.data.data_len = handle->data.data_len;
	job->handle.data.data_val = memcpy(job->handle_bytes, handle->data.data_val, handle->data.data_len);
}

static diropargs3 entry_of(const struct job *job) { return (diropargs3){job->parent->handle, job->name}; }

static struct job *add_child(struct job *dir, const char *name) {
	struct job *job = calloc(1, sizeof *job);
	check(job && asprintf(&job->path, "%s/%s", dir->path, name) > 0, dir);
	job->name = strrchr(job->path, '/') + 1;
	job->parent = dir;
	job->next = dir->children;
	dir->children = job;
	entries++;
	return job;
}

static void enqueue(struct job *job, void (*start)(struct job *)) {
	job->start = start;
	job->next = waiting;
	waiting = job;
}

static void finish(struct job *job) {
	if (job->data) {
		files++;
		bytes += job->size;
		checksum += hash(hash_path(job), job->data, job->size);
		free(job->data);
	}
	running--;
}

// Deleting.

static void start_removal(struct job *job);

static void removed(struct rpc_context *, int status, void *result, void *context) {
	struct job *job = context;
	check_reply(status, result, job);
	if (--job->parent->unfinished_children == 0 && job->parent->parent)
		enqueue(job->parent, start_removal);
	finish(job);
}

static void start_removal(struct job *job) {
	if (job->is_dir)
		SEND(rmdir, removed, job, &(RMDIR3args){entry_of(job)});
	else
		SEND(remove, removed, job, &(REMOVE3args){entry_of(job)});
}

// Reading.

static void read_more(struct job *job);

static void was_read(struct rpc_context *, int status, void *result, void *context) {
	struct job *job = context;
	check_reply(status, result, job);
	READ3resok *ok = &((READ3res *)result)->READ3res_u.resok;
	check(ok->count > 0 && ok->count <= next_size(job), job);
#ifndef LIBNFS_API_V2
	memcpy(job->data + job->offset, ok->data.data_val, ok->count);
#endif
	job->offset += ok->count;
	read_more(job);
}

static void read_more(struct job *job) {
	if (!job->data)
		check((job->data = malloc(job->size + 1)) != NULL, job);
	READ3args args = {job->handle, job->offset, next_size(job)};
	if (args.count == 0)
		finish(job);
	else
#ifdef LIBNFS_API_V2
		SEND(read, was_read, job, job->data + job->offset, args.count, &args);
#else
		SEND(read, was_read, job, &args);
#endif
}

// Listing.

static void start_listing(struct job *dir);

// release_children starts a directory's entries, once all of them are known.
static void release_children(struct job *dir) {
	for (struct job *job; (job = dir->children);) {
		dir->children = job->next;
		if (job->start) {
			dir->unfinished_children++;
			enqueue(job, job->start);
		}
	}
	if (deleting && dir->parent && dir->unfinished_children == 0)
		enqueue(dir, start_removal);
	finish(dir);
}

static void add_listed(struct job *dir, const entryplus3 *entry) {
	if (!strcmp(entry->name, ".") || !strcmp(entry->name, "..") || !strcmp(entry->name, ".git"))
		return;
	struct job *job = add_child(dir, entry->name);
	const fattr3 *attr = &entry->name_attributes.post_op_attr_u.attributes;
	check(entry->name_attributes.attributes_follow, job);
	keep_handle(job, &entry->name_handle);
	job->size = attr->size;
	if ((job->is_dir = attr->type == NF3DIR))
		job->start = start_listing;
	else if (deleting)
		job->start = start_removal;
	else if (attr->type == NF3REG && one_in > 0 && (hash_path(job) >> 32) % one_in == 0)
		job->start = read_more;
}

static void listed(struct rpc_context *, int status, void *result, void *context) {
	struct job *dir = context;
	check_reply(status, result, dir);
	READDIRPLUS3resok *ok = &((READDIRPLUS3res *)result)->READDIRPLUS3res_u.resok;
	READDIRPLUS3args args = {.dir = dir->handle, .dircount = LIST_SIZE, .maxcount = LIST_SIZE};
	memcpy(args.cookieverf, ok->cookieverf, sizeof args.cookieverf);
	for (const entryplus3 *entry = ok->reply.entries; entry; entry = entry->nextentry) {
		add_listed(dir, entry);
		args.cookie = entry->cookie;
	}
	if (ok->reply.eof)
		release_children(dir);
	else
		SEND(readdirplus, listed, dir, &args);
}

static void start_listing(struct job *dir) {
	SEND(readdirplus, listed, dir, &(READDIRPLUS3args){.dir = dir->handle, .dircount = LIST_SIZE, .maxcount = LIST_SIZE});
}

// Unpacking. As a Linux client does at close, a file that fits in one WRITE is
// sent as stable, and a larger one is committed at its end.

static int open_source(const struct job *job) {
	char path[PATH_MAX];
	snprintf(path, sizeof path, "%s%s", source, job->path);
	int fd = open(path, O_RDONLY);
	check(fd >= 0, job);
	return fd;
}

static sattr3 with_mode(mode3 mode) { return (sattr3){.mode = {1, {mode}}}; }

static void committed(struct rpc_context *, int status, void *result, void *job) {
	check_reply(status, result, job);
	finish(job);
}

static void write_more(struct job *job);

static void written(struct rpc_context *, int status, void *result, void *context) {
	struct job *job = context;
	check_reply(status, result, job);
	WRITE3resok *ok = &((WRITE3res *)result)->WRITE3res_u.resok;
	check(ok->count > 0 && ok->count <= next_size(job) && (job->size > DATA_SIZE || ok->committed == FILE_SYNC), job);
	job->offset += ok->count;
	write_more(job);
}

static void write_more(struct job *job) {
	uint32_t size = next_size(job);
	stable_how stable = job->size > DATA_SIZE ? UNSTABLE : FILE_SYNC;
	if (size > 0)
		SEND(write, written, job, &(WRITE3args){job->handle, job->offset, size, stable, {size, job->data + job->offset}});
	else if (stable == UNSTABLE)
		SEND(commit, committed, job, &(COMMIT3args){.file = job->handle});
	else
		finish(job);
}

static void created(struct rpc_context *, int status, void *result, void *context) {
	struct job *job = context;
	check_reply(status, result, job);
	keep_handle(job, &((CREATE3res *)result)->CREATE3res_u.resok.obj);
	int fd = open_source(job);
	check((job->data = malloc(job->size + 1)) && read(fd, job->data, job->size) == (ssize_t)job->size, job);
	close(fd);
	write_more(job);
}

static void start_file(struct job *job) {
	SEND(create, created, job, &(CREATE3args){entry_of(job), {GUARDED, {with_mode(0644)}}});
}

static void start_dir(struct job *job);

// unpack_children leaves out what is neither a file nor a directory.
static void unpack_children(struct job *dir) {
	DIR *local = fdopendir(open_source(dir));
	check(local != NULL, dir);
	for (struct dirent *entry; (entry = readdir(local));) {
		struct stat info;
		check(fstatat(dirfd(local), entry->d_name, &info, AT_SYMLINK_NOFOLLOW) == 0, dir);
		if (!strcmp(entry->d_name, ".") || !strcmp(entry->d_name, "..") || !(S_ISDIR(info.st_mode) || S_ISREG(info.st_mode)))
			continue;
		struct job *job = add_child(dir, entry->d_name);
		job->size = info.st_size;
		job->start = S_ISDIR(info.st_mode) ? start_dir : start_file;
	}
	closedir(local);
	release_children(dir);
}

static void made_dir(struct rpc_context *, int status, void *result, void *job) {
	check_reply(status, result, job);
	keep_handle(job, &((MKDIR3res *)result)->MKDIR3res_u.resok.obj);
	unpack_children(job);
}

static void start_dir(struct job *job) { SEND(mkdir, made_dir, job, &(MKDIR3args){entry_of(job), with_mode(0755)}); }

// mount_root gives the job the handle of the directory that the URL names.
static void mount_root(struct job *root, const char *address) {
	struct nfs_context *nfs = nfs_init_context();
	struct nfsfh *top;
	if (!nfs)
		exit(1);
	rpc = nfs_get_rpc_context(nfs);
	struct nfs_url *url = nfs_parse_url_dir(nfs, address);
	check(url && nfs_mount(nfs, url->server, url->path) == 0 && nfs_open(nfs, "/", O_RDONLY, &top) == 0, root);
	memcpy(&root->handle, nfs_get_fh(top), sizeof root->handle); // libnfs gives the two types one layout
}

int main(int argc, char **argv) {
	struct job root = {.path = ""};
	int calls = argc > 3 ? atoi(argv[2]) : 0;
	if (calls > 0 && argc == 5 && !strcmp(argv[3], "read")) {
		one_in = strtoull(argv[4], NULL, 10);
		enqueue(&root, start_listing);
	} else if (calls > 0 && argc == 5 && !strcmp(argv[3], "unpack")) {
		source = argv[4];
		enqueue(&root, unpack_children);
	} else if (calls > 0 && argc == 4 && !strcmp(argv[3], "delete")) {
		deleting = 1;
		enqueue(&root, start_listing);
	} else {
		fputs("usage: nfsjobs URL CALLS read N | unpack DIR | delete\n", stderr);
		return 2;
	}
	mount_root(&root, argv[1]);
	while (waiting || running) {
		if (waiting && running < calls) {
			struct job *job = waiting;
			waiting = job->next;
			running++;
			job->start(job);
			continue;
		}
		struct pollfd socket = {rpc_get_fd(rpc), rpc_which_events(rpc), 0};
		check(poll(&socket, 1, -1) == 1 && rpc_service(rpc, socket.revents) == 0, &root);
	}
	printf("%" PRIu64 " entries; %" PRIu64 " files of %" PRIu64 " bytes, with the checksum %" PRIx64 "\n", entries, files, bytes, checksum);
	return 0;
}
