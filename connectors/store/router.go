package store

import (
	"context"
	"slices"
)

// Router is the store of a job: it sends URLs to Buckets and other paths to [Local].
type Router struct{ Buckets Store }

func (r Router) of(path string) Store {
	if IsURL(path) && r.Buckets != nil {
		return r.Buckets
	}
	return Local{}
}

// Find implements [Source].
func (r Router) Find(ctx context.Context, paths []string, enter func(string) bool) (Found, error) {
	var local, remote []string
	for _, path := range paths {
		if IsURL(path) {
			remote = append(remote, path)
		} else {
			local = append(local, path)
		}
	}
	found, err := Local{}.Find(ctx, local, enter)
	if err != nil || len(remote) == 0 {
		return found, err
	}
	more, err := r.of(remote[0]).Find(ctx, remote, enter)
	if err != nil {
		return Found{}, err
	}
	found.Files, found.Tables = append(found.Files, more.Files...), append(found.Tables, more.Tables...)
	found.Logged = append(found.Logged, more.Logged...)
	slices.SortFunc(found.Files, byPath)
	return found, nil
}

// Stat implements [Source].
func (r Router) Stat(ctx context.Context, path string) (Object, error) {
	return r.of(path).Stat(ctx, path)
}

// Children implements [Source].
func (r Router) Children(ctx context.Context, folder string) ([]Object, []string, error) {
	return r.of(folder).Children(ctx, folder)
}

// Open implements [Source].
func (r Router) Open(ctx context.Context, object Object) (File, error) {
	return r.of(object.Path).Open(ctx, object)
}

// Create implements [Store].
func (r Router) Create(ctx context.Context, path string) (Upload, error) {
	return r.of(path).Create(ctx, path)
}

// Put implements [Store].
func (r Router) Put(ctx context.Context, path string, content []byte, expect Expect) (Object, error) {
	return r.of(path).Put(ctx, path, content, expect)
}

// Copy implements [Store].
func (r Router) Copy(ctx context.Context, from Object, to string) error {
	return r.of(to).Copy(ctx, from, to)
}

// Remove implements [Store].
func (r Router) Remove(ctx context.Context, path string) error { return r.of(path).Remove(ctx, path) }

// UploadMemory implements [Store].
func (r Router) UploadMemory(path string) int64 { return r.of(path).UploadMemory(path) }
