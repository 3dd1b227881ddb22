"""MCAP recordings of everything that the service takes in and puts out.

`recorder` is the loop's side. It feeds a child process, `writer`, which turns messages into JSON
(`encoding`, `schemas`) and keeps the files (`store`). `reader` reads them back.
"""
