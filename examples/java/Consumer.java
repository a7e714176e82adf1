// Prints a network's purchases without repeats.  java -cp 'target/dependency/*' Consumer.java NETWORK [COUNT]

import com.fasterxml.jackson.databind.JsonNode;
import com.fasterxml.jackson.databind.ObjectMapper;
import java.nio.charset.StandardCharsets;
import java.time.Duration;
import java.util.HashMap;
import java.util.Map;
import java.util.StringJoiner;
import org.apache.kafka.clients.consumer.KafkaConsumer;
import org.apache.kafka.common.TopicPartition;
import org.apache.kafka.common.serialization.ByteArrayDeserializer;
import org.apache.kafka.common.serialization.StringDeserializer;
import org.msgpack.jackson.dataformat.MessagePackFactory;

public class Consumer {
    public static void main(String[] arguments) throws Exception {
        var network = arguments[0];
        var count = arguments.length > 1 ? Long.parseLong(arguments[1]) : Long.MAX_VALUE;
        var topic = System.getenv().getOrDefault("SNDP_PREFIX", "sndp") + ".purchases";
        Map<String, Object> config = Map.of(
                "bootstrap.servers", System.getenv().getOrDefault("SNDP_KAFKA", "localhost:9092"),
                "auto.offset.reset", "earliest",
                "allow.auto.create.topics", "false");
        var decoders = Map.of(
                "application/json", new ObjectMapper(),
                "application/msgpack", new ObjectMapper(new MessagePackFactory()));

        // Delivery is at least once. A real consumer stores this number together with what it does.
        long latestSeq = 0;
        var firstOffsets = new HashMap<Integer, Long>();
        try (var consumer = new KafkaConsumer<>(config, new StringDeserializer(), new ByteArrayDeserializer())) {
            var partitions = consumer.partitionsFor(topic).stream();
            consumer.assign(partitions.map(each -> new TopicPartition(topic, each.partition())).toList());
            while (latestSeq < count) {
                for (var record : consumer.poll(Duration.ofSeconds(1))) {
                    firstOffsets.putIfAbsent(record.partition(), record.offset());
                    if (!network.equals(record.key())) continue;
                    var type = record.headers().lastHeader("content-type").value();
                    var purchase = decoders.get(new String(type, StandardCharsets.UTF_8)).readTree(record.value());
                    var seq = purchase.get("seq").asLong();
                    if (seq <= latestSeq || latestSeq >= count) continue;
                    // What was erased, or came before a checkpoint, is no gap for a new reader.
                    var isResumed = record.headers().lastHeader("sndp-resumed") != null;
                    var beginsLate = latestSeq == 0 && (firstOffsets.get(record.partition()) > 0 || isResumed);
                    if (seq > latestSeq + 1 && !beginsLate) {
                        // Never pass a gap. The missing ones are followed by this one again, when they come.
                        System.err.printf("Purchase #%d is missing: waiting. See `stream-sndp republish`.%n", latestSeq + 1);
                        continue;
                    }
                    latestSeq = seq;
                    print(purchase);
                }
            }
        }
    }

    static void print(JsonNode purchase) {
        var links = new StringJoiner(" ", "[", "]");
        purchase.get("edges").forEach(edge -> links.add(edge.get("u").asText() + "-" + edge.get("v").asText()));
        System.out.printf("#%s %s buys %s for %s%n",
                purchase.get("seq"), purchase.get("demand").asText(), links, purchase.get("cost").asText());
    }
}
