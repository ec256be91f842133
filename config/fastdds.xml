<?xml version="1.0" encoding="UTF-8"?>
<!-- Fast DDS settings for raw radar frames. The nodes use them unless you name a file of your own
     in FASTDDS_DEFAULT_PROFILES_FILE or FASTRTPS_DEFAULT_PROFILES_FILE. -->
<dds xmlns="http://www.eprosima.com">
  <profiles>
    <transport_descriptors>
      <!-- The default segment of 512 kB is smaller than one message of frames. -->
      <transport_descriptor>
        <transport_id>large_shared_memory</transport_id>
        <type>SHM</type>
        <maxMessageSize>1048576</maxMessageSize>
        <segment_size>8388608</segment_size>
      </transport_descriptor>
    </transport_descriptors>
    <participant profile_name="spiradar" is_default_profile="true">
      <rtps>
        <!-- From another host, a message arrives as one burst. -->
        <listenSocketBufferSize>4194304</listenSocketBufferSize>
        <userTransports>
          <transport_id>large_shared_memory</transport_id>
        </userTransports>
      </rtps>
    </participant>
  </profiles>
</dds>
