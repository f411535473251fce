package api

import (
	"net/http"
	"time"
)

// backup streams the journal. Secrets in it are sealed, and the vault's own
// files are not sent: those are only ever copied on the node's machine.
func (s *server) backup(*call) (int, any, error) {
	return http.StatusOK, http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Content-Type", "application/cbor-seq")
		defer liftDeadline(w)()
		if err := s.Journal.Backup(steadyWriter{w, s.Closing}); err != nil {
			s.Logger.Error("a backup failed", "error", err)
			panic(http.ErrAbortHandler) // so that the client cannot take it for whole
		}
	}), nil
}

// liftDeadline removes the write deadline, for a route that reads the whole store and may take
// longer than that. Calling restart sets a new deadline for the answer.
func liftDeadline(w http.ResponseWriter) (restart func()) {
	// These fail only if the client is gone, which writing will show.
	control := http.NewResponseController(w)
	_ = control.SetWriteDeadline(time.Time{})
	return func() { _ = control.SetWriteDeadline(time.Now().Add(watchStall)) }
}

// steadyWriter lets an answer take any time, as long as the client keeps reading.
type steadyWriter struct {
	w       http.ResponseWriter
	closing <-chan struct{}
}

func (s steadyWriter) Write(p []byte) (int, error) {
	select {
	case <-s.closing:
		return 0, http.ErrServerClosed
	default:
	}
	if err := http.NewResponseController(s.w).SetWriteDeadline(time.Now().Add(watchStall)); err != nil {
		return 0, err
	}
	return s.w.Write(p)
}
