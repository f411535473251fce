package registry

// TrustChanged returns a channel that is closed once the trust list has next changed.
func (r *Registry) TrustChanged() <-chan struct{} {
	r.trustChanged.CompareAndSwap(nil, new(make(chan struct{})))
	return *r.trustChanged.Load()
}

// announceTrust must come after the new list is in use.
func (r *Registry) announceTrust() {
	if waiting := r.trustChanged.Swap(new(make(chan struct{}))); waiting != nil {
		close(*waiting)
	}
}
