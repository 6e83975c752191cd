package homeassistant

import (
	"encoding/json"
	"net/http"
	"slices"
	"time"

	"github.com/gorilla/websocket"
)

const (
	version      = "2026.10.1"
	loginTimeout = 10 * time.Second
	// mostPending is how many messages a client may fall behind before it is dropped.
	mostPending = 1024
)

type object = map[string]any

// connection is a client that has logged in. The server's lock guards it.
type connection struct {
	socket        *websocket.Conn
	outbox        chan object
	lastID        int
	subscriptions map[int]*subscription
}

// subscription remembers what a client has been told. One to a template has no entities.
type subscription struct {
	entityIDs []string // empty is all
	sent      map[string]state
}

func (s *Server) serveWebSocket(w http.ResponseWriter, r *http.Request) {
	if s.house.Faults().Silent {
		http.Error(w, "502: Bad Gateway", http.StatusBadGateway)
		return
	}
	socket, err := new(websocket.Upgrader).Upgrade(w, r, nil)
	if err != nil {
		return
	}
	defer socket.Close()
	if !s.logIn(socket) {
		return
	}
	c := &connection{socket: socket, outbox: make(chan object, mostPending), subscriptions: map[int]*subscription{}}
	go func() {
		for message := range c.outbox {
			_ = socket.WriteJSON(message) // the reader notices a broken connection
		}
	}()
	s.mu.Lock()
	s.connections[c] = true
	s.mu.Unlock()
	s.serveCommands(c)
	s.mu.Lock()
	delete(s.connections, c)
	s.mu.Unlock()
	close(c.outbox)
}

func (s *Server) logIn(socket *websocket.Conn) bool {
	var auth struct {
		Type  string `json:"type"`
		Token string `json:"access_token"`
	}
	_ = socket.SetReadDeadline(time.Now().Add(loginTimeout))
	if socket.WriteJSON(object{"type": "auth_required", "ha_version": version}) != nil || socket.ReadJSON(&auth) != nil {
		return false
	}
	_ = socket.SetReadDeadline(time.Time{})
	s.mu.Lock()
	s.logins++
	s.mu.Unlock()
	if auth.Type != "auth" || auth.Token != Token {
		_ = socket.WriteJSON(object{"type": "auth_invalid", "message": "Invalid access token or password"})
		return false
	}
	return socket.WriteJSON(object{"type": "auth_ok", "ha_version": version}) == nil
}

func (s *Server) serveCommands(c *connection) {
	for {
		_, data, err := c.socket.ReadMessage()
		if err != nil || !json.Valid(data) || s.house.Faults().Silent {
			return
		}
		s.mu.Lock()
		s.poll()
		s.handle(c, data)
		s.mu.Unlock()
	}
}

func (c *connection) send(message object) {
	select {
	case c.outbox <- message:
	default:
		_ = c.socket.Close()
	}
}

func (c *connection) sendEvent(id int, event object) {
	c.send(object{"id": id, "type": "event", "event": event})
}

// sendChanges tells each subscription what is new to it. A state that stays the same sends nothing.
func (c *connection) sendChanges(entities []*entity) {
	for id, sub := range c.subscriptions {
		if sub.sent == nil {
			continue
		}
		if event := sub.changes(entities); len(event) > 0 {
			c.sendEvent(id, event)
		}
	}
}

func (sub *subscription) changes(entities []*entity) object {
	event, added, changed := object{}, object{}, object{}
	for _, e := range entities {
		old, known := sub.sent[e.id]
		switch {
		case known && old == e.shown:
			continue
		case known:
			changed[e.id], event["c"] = e.changeFrom(old), changed
		case len(sub.entityIDs) == 0 || slices.Contains(sub.entityIDs, e.id):
			added[e.id], event["a"] = e.compressed(), added
		default:
			continue
		}
		sub.sent[e.id] = e.shown
	}
	var removed []string
	for id := range sub.sent {
		if !slices.ContainsFunc(entities, func(e *entity) bool { return e.id == id }) {
			delete(sub.sent, id)
			removed = append(removed, id)
			event["r"] = removed
		}
	}
	return event
}
