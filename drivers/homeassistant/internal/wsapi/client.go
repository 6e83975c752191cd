// Package wsapi is a client of Home Assistant's WebSocket API.
package wsapi

import (
	"context"
	"crypto/tls"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"net/http"
	"net/url"
	"sync"
	"time"

	"github.com/gorilla/websocket"

	"peakhold/drivers/internal/reach"
	"peakhold/internal/base/secret"
)

const (
	// maxMessageBytes bounds a message. The entity registry of a large home is a few megabytes.
	maxMessageBytes = 32 << 20
	loginTimeout    = 10 * time.Second
	writeTimeout    = 10 * time.Second
	// replyTimeout ends a call whose context would wait longer.
	replyTimeout = time.Minute
)

// ErrTokenRefused marks a login that Home Assistant turned down.
var ErrTokenRefused = errors.New("the token was refused")

// Server says where Home Assistant is, and how to log in.
type Server struct {
	URL   *url.URL // ws or wss, with the API's path
	Token secret.Secret
	TLS   *tls.Config // nil trusts the system's certificates
}

// Request is a command without its id.
type Request map[string]any

// Error is Home Assistant's refusal of a command.
type Error struct{ Code, Message string }

func (e *Error) Error() string { return fmt.Sprintf("%s (%s)", e.Message, e.Code) }

// message is anything that the server sends.
type message struct {
	ID      int
	Type    string
	Result  json.RawMessage
	Error   *Error
	Event   json.RawMessage
	Version string `json:"ha_version"`
}

// Client is one connection that has logged in. It is of no further use once the connection breaks.
type Client struct {
	Version string // of Home Assistant

	host   string
	conn   *websocket.Conn
	broken chan struct{} // closed when the reader has ended
	cause  error         // why it ended

	// writing covers both numbering and writing, since ids must rise in the order sent.
	writing sync.Mutex
	lastID  int

	mu       sync.Mutex
	replies  map[int]chan message
	handlers map[int]func(event json.RawMessage)
}

// Dial connects and logs in.
func Dial(ctx context.Context, server Server) (*Client, error) {
	ctx, cancel := context.WithTimeout(ctx, loginTimeout)
	defer cancel()
	dialer := websocket.Dialer{TLSClientConfig: server.TLS}
	conn, reply, err := dialer.DialContext(ctx, server.URL.String(), nil) //nolint:bodyclose // the library closes it
	if err != nil {
		return nil, explainDial(server.URL.Host, reply, err)
	}
	conn.SetReadLimit(maxMessageBytes)
	c := &Client{
		host: server.URL.Host, conn: conn, broken: make(chan struct{}),
		replies: map[int]chan message{}, handlers: map[int]func(json.RawMessage){},
	}
	keepOpen := context.AfterFunc(ctx, func() { _ = conn.Close() })
	err = c.logIn(server.Token)
	if !keepOpen() {
		err = ctx.Err()
	}
	if err != nil {
		_ = conn.Close()
		return nil, reach.Explain(c.host, err)
	}
	go c.readAll()
	return c, nil
}

func explainDial(host string, reply *http.Response, err error) error {
	switch {
	case reply == nil:
		return reach.Explain(host, err)
	case reply.StatusCode == http.StatusBadGateway, reply.StatusCode == http.StatusServiceUnavailable:
		return fmt.Errorf("%s answered %s, as it does while Home Assistant restarts", host, reply.Status)
	case reply.StatusCode == http.StatusForbidden:
		return fmt.Errorf("%s answered %s; see in ip_bans.yaml whether Home Assistant has banned this machine", host, reply.Status)
	}
	return fmt.Errorf("%s answered %s where Home Assistant has its WebSocket API; give the address that you open in a browser, "+
		"such as http://192.168.1.10:8123", host, reply.Status)
}

func (c *Client) logIn(token secret.Secret) error {
	var greeting, verdict message
	if err := c.conn.ReadJSON(&greeting); err != nil {
		return err
	}
	if greeting.Type != "auth_required" {
		return errors.New("this WebSocket server is not Home Assistant; check the address")
	}
	if err := c.conn.WriteJSON(Request{"type": "auth", "access_token": token.Reveal()}); err != nil {
		return err
	}
	if err := c.conn.ReadJSON(&verdict); err != nil {
		return err
	}
	if verdict.Type != "auth_ok" {
		return fmt.Errorf("%w; create a long-lived access token under Security in your Home Assistant profile", ErrTokenRefused)
	}
	c.Version = verdict.Version
	return nil
}

// readAll delivers messages until the connection breaks. It never waits for a caller, because
// Home Assistant drops a client that falls behind.
func (c *Client) readAll() {
	defer close(c.broken)
	for {
		var m message
		if c.cause = c.conn.ReadJSON(&m); c.cause != nil {
			return
		}
		c.mu.Lock()
		reply, handler := c.replies[m.ID], c.handlers[m.ID]
		c.mu.Unlock()
		if m.Type != "event" {
			offer(reply, m)
		} else if handler != nil {
			handler(m.Event)
		}
	}
}

// offer sends a value unless the channel is full or nil.
func offer[T any](to chan T, value T) {
	select {
	case to <- value:
	default:
	}
}

// Call sends a command, and decodes its result unless into is nil.
func (c *Client) Call(ctx context.Context, request Request, into any) error {
	_, result, err := c.exchange(ctx, request, nil)
	if err != nil || into == nil {
		return err
	}
	return c.decode(request, result, into)
}

// Ping returns once every event that Home Assistant had queued for this client has been handled.
func (c *Client) Ping(ctx context.Context) error { return c.Call(ctx, Request{"type": "ping"}, nil) }

// Render evaluates a template once. The API offers that only as a subscription.
func (c *Client) Render(ctx context.Context, template string, into any) error {
	request, events := Request{"type": "render_template", "template": template}, make(chan json.RawMessage, 1)
	id, _, err := c.exchange(ctx, request, func(event json.RawMessage) { offer(events, event) })
	defer c.dropHandler(id)
	if err != nil {
		return err
	}
	event, waitErr := await(ctx, c, events)
	_, sendErr := c.send(Request{"type": "unsubscribe_events", "subscription": id}, nil, nil)
	if err := errors.Join(waitErr, sendErr); err != nil {
		return err
	}
	return c.decode(request, event, &struct{ Result any }{into})
}

func (c *Client) dropHandler(id int) {
	c.mu.Lock()
	defer c.mu.Unlock()
	delete(c.handlers, id)
}

func (c *Client) decode(request Request, data json.RawMessage, into any) error {
	if err := json.Unmarshal(data, into); err != nil {
		return fmt.Errorf("%s: the reply to %s is not what Home Assistant sends: %w", c.host, request["type"], err)
	}
	return nil
}

// exchange sends a command and waits for its reply. The handler, if any, gets the command's events.
func (c *Client) exchange(ctx context.Context, request Request, handler func(json.RawMessage)) (int, json.RawMessage, error) {
	replies := make(chan message, 1)
	id, err := c.send(request, replies, handler)
	defer func() {
		c.mu.Lock()
		defer c.mu.Unlock()
		delete(c.replies, id)
	}()
	if err != nil {
		return id, nil, reach.Explain(c.host, err)
	}
	reply, err := await(ctx, c, replies)
	if err == nil && reply.Error != nil {
		err = fmt.Errorf("%s refused %s: %w", c.host, request["type"], reply.Error)
	}
	return id, reply.Result, err
}

// send numbers and writes a command. Without replies, its reply is dropped.
func (c *Client) send(request Request, replies chan message, handler func(json.RawMessage)) (id int, err error) {
	c.writing.Lock()
	defer c.writing.Unlock()
	c.lastID++
	numbered := maps.Clone(request)
	numbered["id"] = c.lastID

	c.mu.Lock()
	if replies != nil {
		c.replies[c.lastID] = replies
	}
	if handler != nil {
		c.handlers[c.lastID] = handler
	}
	c.mu.Unlock()

	_ = c.conn.SetWriteDeadline(time.Now().Add(writeTimeout)) // the write reports a broken connection
	return c.lastID, c.conn.WriteJSON(numbered)
}

func await[T any](ctx context.Context, c *Client, from chan T) (value T, err error) {
	ctx, cancel := context.WithTimeout(ctx, replyTimeout)
	defer cancel()
	select {
	case value = <-from:
		return value, nil
	case <-c.broken:
		return value, fmt.Errorf("%s closed the connection, as Home Assistant does when it restarts: %w", c.host, c.cause)
	case <-ctx.Done():
		return value, reach.Explain(c.host, ctx.Err())
	}
}

// Close ends the connection.
func (c *Client) Close() {
	_ = c.conn.Close()
	<-c.broken
}
