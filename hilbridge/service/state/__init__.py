"""The served lab's state, and the requests that change it. It knows no transport."""
