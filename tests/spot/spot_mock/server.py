"""Serves the mock on one loopback TLS port, checking authority, token and header on every call."""

import importlib
import re
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import grpc
from google.protobuf import message_factory

from .access import DIRECTORY, Access
from .certificates import make_certificates
from .control import Control
from .estop import Estop, Operator
from .robot import Robot
from .state import State


class Mock:
    def __init__(self, root_certificate: Path) -> None:
        """Starts serving, and writes the certificate that a client must trust."""
        self.robot = Robot()
        self.lock = threading.Lock()
        self.access = Access(self.robot)
        estop, control = Estop(self.robot), Control(self.robot, self.access.is_synchronised)
        self.operator = Operator(estop)
        self.parts = [self.access, estop, control, State(self.robot)]
        self.server = grpc.server(
            ThreadPoolExecutor(4), handlers=[self._service(*entry) for entry in DIRECTORY]
        )
        certificates = make_certificates()
        root_certificate.write_bytes(certificates.root)
        credentials = grpc.ssl_server_credentials([(certificates.leaf_key, certificates.leaf)])
        self.port: int = self.server.add_secure_port("127.0.0.1:0", credentials)
        self.server.start()

    def _service(self, name: str, service: str, authority: str) -> Any:
        module = importlib.import_module(f"bosdyn.api.{name.replace('-', '_')}_service_pb2")
        handlers = {}
        for method in module.DESCRIPTOR.services_by_name[service].methods:
            snake_case = re.sub(r"(?<=.)([A-Z])", r"_\1", method.name).lower()
            for part in self.parts:
                if hasattr(part, snake_case):
                    handlers[method.name] = self._handler(method, getattr(part, snake_case), authority)
        return grpc.method_handlers_generic_handler(f"bosdyn.api.{service}", handlers)

    def _handler(self, method: Any, fill: Any, authority: str) -> Any:
        request_type = message_factory.GetMessageClass(method.input_type)
        reply_type = message_factory.GetMessageClass(method.output_type)

        def handle(request: Any, context: Any) -> Any:
            with self.lock:
                self._admit(method.name, request, context, authority)
                self.robot.advance()
                reply: Any = reply_type()
                header = reply.header
                header.request_header.CopyFrom(request.header)
                header.request_received_timestamp.FromNanoseconds(int(self.robot.now() * 1e9))
                header.error.code = header.error.CODE_OK
                fill(request, reply)
                header.response_timestamp.FromNanoseconds(int(self.robot.now() * 1e9))
                return reply

        return grpc.unary_unary_rpc_method_handler(
            handle, request_type.FromString, reply_type.SerializeToString
        )

    def _admit(self, method: str, request: Any, context: Any, authority: str) -> None:
        # grpcio has no public way to read a call's authority.
        host = context._rpc_event.call_details.host.decode()
        if host != authority:
            self.robot.violations.append(f"{method} went to {host}")
            context.abort(grpc.StatusCode.UNIMPLEMENTED, "no such service here")
        if method == "GetAuthToken" and self.robot.auth_is_down:
            context.abort(grpc.StatusCode.UNAVAILABLE, "the service is down")
        scheme, _, token = dict(context.invocation_metadata()).get("authorization", "").partition(" ")
        if method != "GetAuthToken" and not (scheme == "Bearer" and self.access.accepts(token)):
            context.abort(grpc.StatusCode.UNAUTHENTICATED, "invalid token")
        if not request.header.client_name or not request.header.HasField("request_timestamp"):
            self.robot.violations.append(f"{method} had no header")
        known = type(request)()
        known.CopyFrom(request)
        known.DiscardUnknownFields()
        if known.ByteSize() != request.ByteSize():
            self.robot.violations.append(f"{method} had a field that the API does not define")
