"""ROS 2's message types, for Cyclone DDS."""

from typing import Any

from cyclonedds.idl import make_idl_struct
from cyclonedds.idl.types import array, float32, float64, int8, int32, sequence, uint8, uint32


def message(name: str, /, **fields: object) -> Any:
    package, kind = name.split("/")
    return make_idl_struct(kind, f"{package}::msg::dds_::{kind}_", fields)


Time = message("builtin_interfaces/Time", sec=int32, nanosec=uint32)
Header = message("std_msgs/Header", stamp=Time, frame_id=str)
Empty = message("std_msgs/Empty", structure_needs_at_least_one_member=uint8)
Vector3 = message("geometry_msgs/Vector3", x=float64, y=float64, z=float64)
Point = message("geometry_msgs/Point", x=float64, y=float64, z=float64)
Quaternion = message("geometry_msgs/Quaternion", x=float64, y=float64, z=float64, w=float64)
Pose = message("geometry_msgs/Pose", position=Point, orientation=Quaternion)
PoseStamped = message("geometry_msgs/PoseStamped", header=Header, pose=Pose)
Twist = message("geometry_msgs/Twist", linear=Vector3, angular=Vector3)
TwistStamped = message("geometry_msgs/TwistStamped", header=Header, twist=Twist)
PoseWithCovariance = message("geometry_msgs/PoseWithCovariance", pose=Pose, covariance=array[float64, 36])
TwistWithCovariance = message("geometry_msgs/TwistWithCovariance", twist=Twist, covariance=array[float64, 36])
Odometry = message(
    "nav_msgs/Odometry", header=Header, child_frame_id=str, pose=PoseWithCovariance, twist=TwistWithCovariance
)
Path = message("nav_msgs/Path", header=Header, poses=sequence[PoseStamped])
MapMetaData = message(
    "nav_msgs/MapMetaData", map_load_time=Time, resolution=float32, width=uint32, height=uint32, origin=Pose
)
OccupancyGrid = message("nav_msgs/OccupancyGrid", header=Header, info=MapMetaData, data=sequence[int8])
PointField = message("sensor_msgs/PointField", name=str, offset=uint32, datatype=uint8, count=uint32)
PointCloud2 = message(
    "sensor_msgs/PointCloud2",
    header=Header,
    height=uint32,
    width=uint32,
    fields=sequence[PointField],
    is_bigendian=bool,
    point_step=uint32,
    row_step=uint32,
    data=sequence[uint8],
    is_dense=bool,
)
KeyValue = message("diagnostic_msgs/KeyValue", key=str, value=str)
DiagnosticStatus = message(
    "diagnostic_msgs/DiagnosticStatus",
    level=uint8,
    name=str,
    message=str,
    hardware_id=str,
    values=sequence[KeyValue],
)
DiagnosticArray = message("diagnostic_msgs/DiagnosticArray", header=Header, status=sequence[DiagnosticStatus])
